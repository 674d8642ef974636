#include "quadrature/corrections.hpp"

#include <tuple>

#include "algebra/small.hpp"
#include "quadrature/trapezoid.hpp"

namespace faberlens {
namespace {

// On shorter panels the rounding of the coordinates matters across a narrow gap; see match_angle.
constexpr double kShortPanel = 5e-3;

using Images = std::vector<Neighbours::Image>;

// The key by which periodic images are sorted and compared.
auto key_of(const Neighbours::Image& each) {
  return std::make_tuple(each.index, each.shift.real(), each.shift.imag());
}

constexpr auto kPrecedes = [](const auto& a, const auto& b) { return key_of(a) < key_of(b); };

void sort_unique(Images& images) {
  if (!std::is_sorted(images.begin(), images.end(), kPrecedes)) {
    std::sort(images.begin(), images.end(), kPrecedes);
  }
  images.erase(std::unique(images.begin(), images.end(),
                           [](const auto& a, const auto& b) { return key_of(a) == key_of(b); }),
               images.end());
}

// Builds the block of corrections whose sources are the nodes of one span.
class Corrector {
 public:
  Corrector(const Team& team, const MeshNodes& nodes, double accuracy, bool compressed)
      : nodes_(nodes),
        mesh_(nodes.mesh),
        order_(nodes.rule.order),
        accuracy_(accuracy),
        reach_(nodes.rule.reach(accuracy)),
        owners_(compressed ? mesh_.owners() : std::vector<Index>(mesh_.size(), -1)),
        neighbours_(team, mesh_.geometry().lattice, nodes.points, nodes.count) {}

  // Corrects one panel's rule. A target in its own patch has its plain entries cancelled, and other
  // close targets get the weights of Panel::correct_row.
  RowBlocks::SparseBlock of_panel(Index source) const {
    const Index first = mesh_.first_node(source, order_);
    const Panel panel(nodes_.rule, nodes_.points + first, nodes_.slopes + first, reach_);
    const Images own = in_patch_of(source);
    // The kernel is smooth along one panel, and 0 along a straight piece.
    const auto is_smooth = [line = nodes_in_line(source)](const Neighbours::Image& each) {
      return each.shift == 0.0 && each.index >= line.first && each.index < line.second;
    };
    Images close = neighbours_.within(panel.centre(), panel.close_radius());
    close.erase(std::remove_if(close.begin(), close.end(), is_smooth), close.end());
    sort_unique(close);
    Images targets(own.size() + close.size());
    targets.erase(std::set_union(own.begin(), own.end(), close.begin(), close.end(),
                                 targets.begin(), kPrecedes),
                  targets.end());
    Dense plain(static_cast<Index>(own.size()), order_);
    if (!own.empty()) {
      std::vector<Complex> points(own.size());
      std::transform(own.begin(), own.end(), points.begin(), [&](auto each) { return at(each); });
      plain_kernel({{nodes_.points + first, 1, order_}, {nodes_.slopes + first, 1, order_}},
                   points.data(), -1, plain.view());
    }
    const std::array<Complex, 2> ends{mesh_.at(source, -1).z, mesh_.at(source, 1).z};
    Index next = 0;
    return block_of(source, targets, [&](auto target, double* row) {
      if (next < plain.rows && key_of(target) == key_of(own[next])) {
        std::copy_n(plain.row(next++), order_, row);
        return true;
      }
      if (!panel.correct_row(at(target), 0.5 / kPi, row)) {
        return false;
      }
      if (squared(ends[1] - ends[0]) < squared(kShortPanel)) {
        match_angle(first, ends, at(target), row);
      }
      return true;
    });
  }

  // Corrects the trapezoidal rule of a whole curve for the poles of close targets.
  RowBlocks::SparseBlock of_curve(Index source) const {
    const Path& path = mesh_.path_of(source);
    if (!path.is_periodic()) {
      return {};  // a spline has no continuation off the real axis
    }
    const Index first = mesh_.first_node(source, order_);
    const EvenGrid grid(mesh_.first_node(source + 1, order_) - first);
    PoleCorrection poles(path, grid, nodes_.points + first, nodes_.slopes + first, accuracy_);
    const bool may_approach_itself = poles.may_approach_itself();
    return block_of(source, near_curve(first, grid.count()), [&](auto target, double* row) {
      const Index own = target.index - first;
      const bool is_own = target.shift == 0.0 && own >= 0 && own < grid.count();
      return (may_approach_itself || !is_own) &&
             poles.correct_row(at(target), is_own ? own : PoleCorrection::kElsewhere, row);
    });
  }

 private:
  Complex at(Neighbours::Image each) const { return nodes_.points[each.index] + each.shift; }

  // Collects and scales the rows of the targets that need one. fill(target, row) adds to a row of
  // zeros, and returns whether it did.
  template <class Fill>
  RowBlocks::SparseBlock block_of(Index source, const Images& targets, const Fill& fill) const {
    const Index first = mesh_.first_node(source, order_);
    const Index count = mesh_.first_node(source + 1, order_) - first;
    RowBlocks::SparseBlock block{first, {}, Dense(0, count)};
    std::vector<double> reciprocals(count);
    std::transform(nodes_.scales + first, nodes_.scales + first + count, reciprocals.begin(),
                   [](double scale) { return 1 / scale; });
    block.rows.reserve(targets.size());
    thread_local std::vector<double> entries;
    entries.assign(count, 0.0);
    for (const Neighbours::Image& target : targets) {
      double* row = &entries[entries.size() - count];
      if (fill(target, row)) {
        for (Index j = 0; j < count; ++j) {
          row[j] *= reciprocals[j] * nodes_.scales[target.index];
        }
        block.rows.push_back(target.index);
        entries.resize(entries.size() + count);
      }
    }
    block.entries.rows = static_cast<Index>(block.rows.size());
    block.entries.values.assign(entries.begin(), entries.end() - count);
    return block;
  }

  // Adjusts the weight of the nearest node so that the row integrates a constant exactly, to the
  // angle that the panel subtends over 2π. Neighbouring panels share their ends, so the rounding of
  // the nodes then multiplies only the variation of the density.
  void match_angle(Index first, const std::array<Complex, 2>& ends, Complex target,
                   double* row) const {
    double missed = std::arg(times(ends[1] - target, std::conj(ends[0] - target))) / (2 * kPi);
    Index nearest = 0;
    for (Index j = 0; j < order_; ++j) {
      const Complex offset = nodes_.points[first + j] - target;
      const Complex step = nodes_.rule.weights[j] * nodes_.slopes[first + j];
      missed -= row[j] + times(step, inverse(offset)).imag() / (2 * kPi);
      nearest = squared(offset) < squared(nodes_.points[first + nearest] - target) ? j : nearest;
    }
    if (std::isfinite(missed)) {
      row[nearest] += missed - std::rint(missed);
    }
  }

  // Returns the nodes of the panel's patch, if any, as the periodic images next to the panel.
  Images in_patch_of(Index panel) const {
    Images result;
    if (owners_[panel] < 0) {
      return result;
    }
    const Patch& patch = mesh_.patches()[owners_[panel]];
    result.reserve(2 * order_ * patch.size());
    const auto own = std::find_if(patch.begin(), patch.end(), [&](const Arm& arm) {
      return arm.inner == panel || arm.outer == panel;
    });
    for (const Arm& arm : patch) {
      const Index first = mesh_.first_node(std::min(arm.inner, arm.outer), order_);
      const Complex shift = mesh_.geometry().lattice.cell_of(own->shift - arm.shift);
      for (Index j = 0; j < 2 * order_; ++j) {
        result.push_back({first + j, shift});
      }
    }
    sort_unique(result);
    return result;
  }

  // The range of nodes that need no correction from this panel: its own and, if it is straight,
  // those of the nearby panels on the same piece.
  std::pair<Index, Index> nodes_in_line(Index panel) const {
    constexpr Index kMostPanelsAway = 8;
    const Span& own = mesh_.span(panel);
    const auto is_in_line = [&](Index other) {
      return other >= 0 && other < mesh_.size() && std::abs(other - panel) <= kMostPanelsAway &&
             mesh_.path_of(panel).is_straight(own.piece) && mesh_.span(other).curve == own.curve &&
             mesh_.span(other).piece == own.piece;
    };
    Index first = panel;
    Index last = panel;
    while (is_in_line(first - 1)) {
      --first;
    }
    while (is_in_line(last + 1)) {
      ++last;
    }
    return {mesh_.first_node(first, order_), mesh_.first_node(last + 1, order_)};
  }

  // The targets that may have a pole within reach of the curve with these nodes.
  Images near_curve(Index first, Index count) const {
    constexpr Index kNodesPerSearch = 24;
    // A pole at the depth τ lies (e^τ − 1) radii from a circle. The factor allows for other shapes.
    const double depth = 1.25 * std::expm1(PoleCorrection::reach(count, accuracy_)) / (2 * kPi);
    Images result;
    for (Index start = first; start < first + count; start += kNodesPerSearch) {
      const Index end = std::min(start + kNodesPerSearch, first + count);
      Complex centre = 0;
      for (Index j = start; j < end; ++j) {
        centre += nodes_.points[j] / static_cast<double>(end - start);
      }
      double radius = 0;
      for (Index j = start; j < end; ++j) {
        radius = std::max(radius,
                          modulus(nodes_.points[j] - centre) + depth * modulus(nodes_.slopes[j]));
      }
      const Images found = neighbours_.within(centre, radius);
      result.insert(result.end(), found.begin(), found.end());
    }
    sort_unique(result);
    return result;
  }

  const MeshNodes& nodes_;
  const Mesh& mesh_;
  Index order_;
  double accuracy_;
  double reach_;
  std::vector<Index> owners_;
  Neighbours neighbours_;
};

}  // namespace

void plain_kernel(const Panels& sources, const Complex* targets, double sign, Matrix out) {
  const GaussRule& rule = gauss_rule(sources.order());
  PointSet rows(out.rows);
  PointSet columns(out.columns);
  for (Index i = 0; i < out.rows; ++i) {
    rows.set(i, targets[i], sign * (0.5 / kPi));
  }
  for (Index panel = 0, j = 0; panel < sources.count(); ++panel) {
    for (const double weight : rule.weights) {
      const Complex step = weight * sources.slopes.data[j];
      columns.set(j, sources.points.data[j], {step.imag(), -step.real()});
      ++j;
    }
  }
  kernels().cauchy_block(rows.view(), columns.view(), out.data, out.step);
}

RowBlocks close_corrections(const Team& team, const MeshNodes& nodes, double accuracy,
                            bool compressed) {
  constexpr Index kOperationsPerNode = 2000;
  const Mesh& mesh = nodes.mesh;
  if (mesh.size() == 0) {
    return {};
  }
  const Corrector corrector(team, nodes, std::max(accuracy, kFullAccuracy), compressed);
  std::vector<RowBlocks::SparseBlock> blocks(mesh.size());
  team.for_work(kOperationsPerNode * nodes.count)
      .for_chunks(
          mesh.size(), std::min<Index>(mesh.size() / 16 + 1, 32), [&](Index first, Index count) {
            for (Index i = first; i < first + count; ++i) {
              blocks[i] = mesh.span(i).is_panel() ? corrector.of_panel(i) : corrector.of_curve(i);
            }
          });
  return {std::move(blocks), nodes.count};
}

}  // namespace faberlens
