#include "fmm/cauchy_sum.hpp"

#include "fmm/expansions.hpp"

namespace faberlens {
namespace {

constexpr Index kLeafSize = 64;
constexpr Index kWidestPass = 24;
constexpr double kFinestTolerance = 1e-16;

double attainable(double tolerance) { return std::clamp(tolerance, kFinestTolerance, 0.5); }

std::shared_ptr<const Tree> make_tree(const Team& team, const Nodes& nodes) {
  return std::make_shared<const Tree>(team, nodes.positions, nodes.count, kLeafSize);
}

}  // namespace

CauchySum::Side::Side(const Team& team, const Nodes& nodes, std::shared_ptr<const Tree> sorted)
    : tree(std::move(sorted)), points(nodes.count), top_boxes{0} {
  constexpr Index kChunk = 16'384;
  team.for_chunks(nodes.count, kChunk, [&](Index first, Index count) {
    for (Index i = first; i < first + count; ++i) {
      const Tree::Entry& entry = tree->entry(i);
      points.set(i, {entry.x, entry.y}, nodes.factors[entry.index]);
    }
  });
  const Index task_size = std::clamp<Index>(nodes.count / 64, 2 * kLeafSize, 8'192);
  for (std::size_t i = 0; i < top_boxes.size(); ++i) {
    const Box& box = tree->box(top_boxes[i]);
    if (box.is_leaf() || box.count <= task_size) {
      subtrees.push_back(top_boxes[i]);
    } else {
      top_boxes.push_back(box.child);
      top_boxes.push_back(box.child + 1);
    }
  }
}

CauchySum::CauchySum(const Team& team, const Nodes& targets, const Nodes& sources,
                     std::vector<Complex> shifts, double tolerance)
    : tolerance_(attainable(tolerance)),
      terms_(most_terms(tolerance_)),
      shifts_(std::move(shifts)),
      sources_(team, sources, make_tree(team, sources)),
      targets_(team, targets,
               targets.positions == sources.positions && targets.count == sources.count
                   ? sources_.tree
                   : make_tree(team, targets)),
      interactions_(plan_interactions(team, *targets_.tree, *sources_.tree, shifts_, tolerance_)),
      multipole_is_read_(sources_.tree->box_count()),
      local_is_zero_(targets_.tree->box_count()) {
  for (Index i = 0; i < targets_.tree->box_count(); ++i) {
    local_is_zero_[i] = i == 0 || local_is_zero_[targets_.tree->box(i).parent];
    for (const Interaction& each : interactions_[i]) {
      local_is_zero_[i] = local_is_zero_[i] && !each.makes_local();
      multipole_is_read_[each.source] = multipole_is_read_[each.source] || each.reads_multipole();
    }
  }
  for (Index i = 1; i < sources_.tree->box_count(); ++i) {
    multipole_is_read_[i] =
        multipole_is_read_[i] || multipole_is_read_[sources_.tree->box(i).parent];
  }
}

// The product for `width` columns from `column` on. Local series live only on the path from a
// subtree's root to the leaf at work, so they stay in the cache.
struct CauchySum::Pass {
  const CauchySum& sum;
  ConstMatrix in;
  const double* diagonal;
  Matrix out;
  Index column;
  Index width;
  double share;  // the share of the planned digits, and so of the terms, that the slack leaves
  Workspace& space;

  Index terms(Index planned) const {
    return std::max<Index>(2, static_cast<Index>(std::ceil(share * static_cast<double>(planned))));
  }
  Index series_size() const { return 2 * terms(sum.terms_) * width; }
  const Box& source(Index i) const { return sum.sources_.tree->box(i); }
  const Box& target(Index i) const { return sum.targets_.tree->box(i); }
  double* multipole(Index box) const { return space.multipoles.data() + box * series_size(); }
  double* strengths(const Box& box) const { return space.strengths.data() + box.first * width; }

  // The source box of an interaction, at its shift.
  Box source(const Interaction& each) const {
    Box box = source(each.source);
    box.centre += sum.shifts_[each.image];
    return box;
  }

  // The points of a source box at a shift. They last until this thread's next call.
  Points source_points(const Box& box, Index image) const {
    Points points = sum.sources_.points_of(box);
    if (const Complex shift = sum.shifts_[image]; shift != 0.0) {
      thread_local Buffer<double> storage;
      double* moved = storage.reserve(2 * box.count);
      for (Index i = 0; i < box.count; ++i) {
        moved[i] = points.x[i] + shift.real();
        moved[box.count + i] = points.y[i] + shift.imag();
      }
      points.x = moved;
      points.y = moved + box.count;
    }
    return points;
  }

  // The local series of a box at or above the subtrees' roots. Only these are kept for the pass.
  double* top_local(Index box) const {
    const std::vector<Index>& top_boxes = sum.targets_.top_boxes;
    const Index place =
        std::lower_bound(top_boxes.begin(), top_boxes.end(), box) - top_boxes.begin();
    return space.top_locals.data() + place * series_size();
  }

  // Runs the upward and the downward pass. Translations between the top boxes are serial.
  void run(const Team& team) const {
    const auto for_boxes = [&](const std::vector<Index>& boxes, const auto& task) {
      team.for_each(static_cast<Index>(boxes.size()), [&](Index i) {
        Expansions expansions(terms(sum.terms_), width);
        task(expansions, boxes[i]);
      });
    };
    const std::vector<Index>& top_boxes = sum.targets_.top_boxes;
    space.strengths.reserve(in.rows * width);
    space.multipoles.reserve(sum.sources_.tree->box_count() * series_size());
    space.top_locals.reserve(static_cast<Index>(top_boxes.size()) * series_size());
    Expansions serial(terms(sum.terms_), width);

    for_boxes(sum.sources_.subtrees, [&](Expansions& e, Index box) { ascend(e, box); });
    // Siblings are adjacent in top_boxes, after the root.
    for (std::size_t i = sum.sources_.top_boxes.size() - 1; i > 0; i -= 2) {
      merge_children(serial, source(sum.sources_.top_boxes[i]).parent);
    }
    for_boxes(top_boxes, [&](Expansions& e, Index box) { start_local(e, box, top_local(box)); });
    for (std::size_t i = 1; i < top_boxes.size(); ++i) {
      const Box& box = target(top_boxes[i]);
      if (!sum.local_is_zero_[box.parent]) {
        serial.local_to_child(target(box.parent), top_local(box.parent), box,
                              top_local(top_boxes[i]));
      }
    }
    for_boxes(sum.targets_.subtrees, [&](Expansions& e, Index box) {
      const auto depth = static_cast<Index>(sum.targets_.tree->levels().size());
      const Buffer<double> path(depth * series_size());
      Buffer<double> values;
      descend(e, box, top_local(box), path.data(), values);
    });
  }

  // Forms a box's multipole from those of its children, unless nothing reads it.
  void merge_children(Expansions& e, Index index) const {
    if (!sum.multipole_is_read_[index]) {
      return;
    }
    const Box& box = source(index);
    std::fill_n(multipole(index), series_size(), 0.0);
    for (const Index child : {box.child, box.child + 1}) {
      e.multipole_to_parent(source(child), multipole(child), box, multipole(index));
    }
  }

  // The upward pass on a subtree, which gathers its strengths and forms its multipoles.
  void ascend(Expansions& e, Index index) const {
    const Box& box = source(index);
    if (!box.is_leaf()) {
      ascend(e, box.child);
      ascend(e, box.child + 1);
      merge_children(e, index);
      return;
    }
    for (Index i = 0; i < box.count; ++i) {
      const Index row = sum.sources_.tree->entry(box.first + i).index;
      std::copy_n(in.row(row) + column, width, strengths(box) + i * width);
    }
    std::fill_n(multipole(index), series_size(), 0.0);
    e.points_to_multipole(sum.sources_.points_of(box), strengths(box), box, multipole(index));
  }

  // Sets a box's local series from its own interactions, without the part from its parent.
  void start_local(Expansions& e, Index index, double* local) const {
    std::fill_n(local, series_size(), 0.0);
    for (const Interaction& far : sum.interactions_[index]) {
      const Box from = source(far);
      if (far.route == Route::kMultipoleToLocal) {
        e.multipole_to_local(from, multipole(far.source), terms(far.source_terms), target(index),
                             terms(far.target_terms), local);
      } else if (far.route == Route::kPointsToLocal) {
        e.points_to_local(source_points(from, far.image), strengths(from), target(index),
                          terms(far.target_terms), local);
      }
    }
  }

  // The downward pass on a subtree. `path` has room for one local series on each level below.
  void descend(Expansions& e, Index index, const double* local, double* path,
               Buffer<double>& values) const {
    const Box& box = target(index);
    if (box.is_leaf()) {
      finish_leaf(e, index, local, values.reserve(box.count * width));
      return;
    }
    for (const Index child : {box.child, box.child + 1}) {
      start_local(e, child, path);
      e.local_to_child(box, local, target(child), path);
      descend(e, child, path, path + series_size(), values);
    }
  }

  // Sums the local series and the near interactions at a leaf's targets, and writes their rows.
  void finish_leaf(Expansions& e, Index index, const double* local, double* values) const {
    const Box& box = target(index);
    const Points points = sum.targets_.points_of(box);
    std::fill_n(values, box.count * width, 0.0);
    e.local_to_points(box, local, points, values);
    // Leaves that follow each other in the tree's order are summed as one.
    Box merged;
    Index image = 0;
    const auto flush = [&] {
      if (merged.count > 0) {
        e.points_to_points(source_points(merged, image), strengths(merged), points, values);
      }
    };
    for (const Interaction& near : sum.interactions_[index]) {
      const Box from = source(near);
      if (near.route == Route::kMultipoleToPoints) {
        e.multipole_to_points(from, multipole(near.source), terms(near.source_terms), points,
                              values);
      } else if (near.route == Route::kPointsToPoints) {
        if (near.image == image && from.first == merged.first + merged.count &&
            merged.count < 2 * kLeafSize) {
          merged.count += from.count;
        } else {
          flush();
          merged = from;
          image = near.image;
        }
      }
    }
    flush();
    for (Index i = 0; i < box.count; ++i) {
      const Index row = sum.targets_.tree->entry(box.first + i).index;
      double* to = out.row(row) + column;
      for (Index j = 0; j < width; ++j) {
        to[j] = values[j * box.count + i] +
                (diagonal != nullptr ? diagonal[row] * in.row(row)[column + j] : 0);
      }
    }
  }
};

Index CauchySum::multiply_adds() const {
  const Index translations = sources_.tree->box_count() + targets_.tree->box_count() - 2;
  Index total =
      2 * terms_ * (source_count() + target_count()) + translations * terms_ * (terms_ + 9);
  for (Index i = 0; i < targets_.tree->box_count(); ++i) {
    for (const Interaction& each : interactions_[i]) {
      const bool multipole = each.reads_multipole();
      const bool local = each.makes_local();
      const Index from =
          multipole ? Index{2} * each.source_terms : sources_.tree->box(each.source).count;
      const Index to = local ? Index{2} * each.target_terms : targets_.tree->box(i).count;
      total += multipole && local ? from * to / 2 + 2 * (from + to) : from * to;
    }
  }
  return total;
}

void CauchySum::apply(const Team& team, ConstMatrix in, const double* diagonal, double slack,
                      Matrix out) const {
  const double share = std::clamp(1 + std::log(slack) / std::log(tolerance_), 0.25, 1.0);
  const std::unique_lock<std::mutex> lock(workspace_in_use_, std::try_to_lock);
  Workspace own;
  Workspace& space = lock.owns_lock() ? workspace_ : own;
  for (Index column = 0; column < in.columns; column += kWidestPass) {
    const Index width = std::min(kWidestPass, in.columns - column);
    Pass{*this, in, diagonal, out, column, width, share, space}.run(team);
  }
}

}  // namespace faberlens
