#include "solve/skeletons.hpp"

#include <numeric>

#include "algebra/factors.hpp"
#include "algebra/tall.hpp"
#include "fmm/tree.hpp"
#include "geometry/pieces.hpp"

namespace faberlens {
namespace {

// A Gram matrix tells columns apart to the root of the rounding error, and no better.
constexpr double kAccuracy = 1e-7;
constexpr Index kLeafSize = 96;
constexpr double kTreeRotation = 0.6;  // radians
// The work is about the sum of the cubes of the boxes' sizes. On curves that is 2·10⁴ a node, and
// at this limit a Krylov space of a thousand columns is cheaper.
constexpr Index kMostCubesPerNode = 500'000;
// Nodes beyond this many radii of a box are represented by a series of kTerms terms.
constexpr double kNearRadius = 1.6;
constexpr Index kTerms = 32;

// A point for each node, shared by the nodes of a panel or patch so that no box divides them.
std::vector<Complex> sorting_points(const Discretization& problem) {
  const Complex* own = problem.nodes().positions;
  std::vector<Complex> points(own, own + problem.nodes().count);
  const Mesh& mesh = problem.mesh();
  const Index order = problem.order();
  const std::vector<Index> owners = mesh.owners();
  for (Index panel = 0; panel < mesh.size(); ++panel) {
    if (mesh.span(panel).is_panel()) {
      const Index shared = owners[panel] < 0
                               ? mesh.first_node(panel, order) + order / 2
                               : mesh.patch_node(mesh.patches()[owners[panel]], order, 0);
      std::fill_n(points.begin() + mesh.first_node(panel, order), order, own[shared]);
    }
  }
  // The points are rotated, because narrow gaps in drawings tend to follow the axes, and a cut
  // along a gap would leave all its nodes in the skeletons.
  const Complex turn = std::polar(1.0, kTreeRotation);
  std::transform(points.begin(), points.end(), points.begin(),
                 [turn](Complex z) { return times(z, turn); });
  return points;
}

// Chooses the skeleton and its weights by an interpolative decomposition (Cheng, Gimbutas,
// Martinsson and Rokhlin, SIAM J. Sci. Comput. 26, 2005), here from a pivoted Cholesky factor.
void choose_skeleton(const Dense& gram, SkeletonBox& box) {
  const Index size = gram.rows;
  Cholesky cholesky(gram, false);
  while (cholesky.remainder(cholesky.longest()) > kAccuracy * kAccuracy) {
    cholesky.add_pivot(cholesky.longest());
  }
  Dense factor = copied(cholesky.factor());
  const std::vector<Index>& chosen = cholesky.pivots();
  const Index rank = cholesky.rank();
  std::vector<double> shares(rank);
  for (Index k = rank - 1; k >= 0; --k) {
    for (Index i = k; i < rank; ++i) {
      shares[i] = factor(k, chosen[i]);
    }
    const Index later = rank - k - 1;
    multiply(View<const double>{shares.data() + k + 1, 1, later, rank},
             factor.part(k + 1, 0, later, size), factor.part(k, 0, 1, size), Store::kSubtract);
    std::for_each(factor.row(k), factor.row(k + 1), [&](double& x) { x /= shares[k]; });
  }
  std::vector<Index> ranked(rank);
  std::iota(ranked.begin(), ranked.end(), 0);
  std::sort(ranked.begin(), ranked.end(), [&](Index a, Index b) { return chosen[a] < chosen[b]; });
  box.weights = Dense(rank, size);
  for (Index k = 0; k < rank; ++k) {
    box.skeleton.push_back(box.nodes[chosen[ranked[k]]]);
    std::copy_n(factor.row(ranked[k]), size, box.weights.row(k));
  }
}

// Gathers the interactions of a box with the other nodes, from which its skeleton is chosen.
struct Compressor {
  const Discretization& problem;
  const Tree& all_nodes;
  const std::vector<bool>& active;  // the nodes that no deeper box has dropped

  Dense entries(const std::vector<Index>& rows, const std::vector<Index>& columns) const {
    return problem.layer().entries(problem.nodes(), rows, columns);
  }

  // The Gram matrix of the interactions, in both directions, between these nodes and all others.
  // Near nodes enter by their entries of K, and far ones by the terms of a series.
  Dense gram(const std::vector<Index>& nodes) const {
    const Complex* z = problem.nodes().positions;
    const auto size = static_cast<Index>(nodes.size());
    std::vector<Complex> own(size);
    std::transform(nodes.begin(), nodes.end(), own.begin(), [z](Index i) { return z[i]; });
    const Complex centre = middle(own.data(), size);
    const double radius = std::max(radius_about(centre, own.data(), size), 1e-15);
    std::vector<Index> near;
    all_nodes.find_within(centre, kNearRadius * radius, near);
    near.erase(std::remove_if(near.begin(), near.end(),
                              [&](Index i) {
                                return !active[i] ||
                                       std::binary_search(nodes.begin(), nodes.end(), i);
                              }),
               near.end());
    std::sort(near.begin(), near.end());
    Dense result(size, size);
    const auto include = [&](const Dense& rows) {
      multiply_transposed(rows.view(), rows.view(), result.view(), Store::kAdd);
    };
    include(entries(near, nodes));
    include(transposed(entries(nodes, near)));
    Dense series(2 * kTerms, size);
    for (const bool outgoing : {true, false}) {
      PointSet points(size);
      for (Index j = 0; j < size; ++j) {
        const double scale = problem.layer().scales()[nodes[j]] / (2 * kPi * std::sqrt(radius));
        points.set(j, own[j], outgoing ? scale * problem.nodes().factors[nodes[j]] : scale);
      }
      kernels().powers(points.view(), {centre.real(), centre.imag()}, kNearRadius * radius, false,
                       1, kTerms, series.row(0));
      include(series);
    }
    include_means(nodes, result);
    return result;
  }

  // Makes the skeleton reproduce the mean on each curve, which deflation passes to all its nodes.
  void include_means(const std::vector<Index>& nodes, Dense& gram) const {
    const DoubleLayer& layer = problem.layer();
    for (Index first = 0, end = 0; first < gram.rows; first = end) {
      const Index curve = layer.curve_of(nodes[first]);
      double length = 0;
      for (; end < gram.rows && nodes[end] < layer.first_node(curve + 1); ++end) {
        length += squared(layer.scales()[nodes[end]]);
      }
      for (Index i = first; i < end; ++i) {
        for (Index j = first; j < end; ++j) {
          gram(i, j) += 0.25 * layer.scales()[nodes[i]] * layer.scales()[nodes[j]] / length;
        }
      }
    }
  }
};

// Sets a parent's nodes to the union of its children's skeletons.
void gather_children(std::vector<SkeletonBox>& boxes, SkeletonBox& box) {
  const std::vector<Index>& first = boxes[box.child].skeleton;
  const std::vector<Index>& second = boxes[box.child + 1].skeleton;
  std::merge(first.begin(), first.end(), second.begin(), second.end(),
             std::back_inserter(box.nodes));
  for (Index i = 0; i < static_cast<Index>(box.nodes.size()); ++i) {
    box.places[std::binary_search(first.begin(), first.end(), box.nodes[i]) ? 0 : 1].push_back(i);
  }
}

}  // namespace

void Skeletons::for_each_box(const Team& team, bool children_first,
                             const std::function<void(Index)>& task) const {
  const std::size_t depth = levels.size() - 1;
  for (std::size_t step = 0; step < depth; ++step) {
    const std::size_t level = children_first ? depth - 1 - step : step;
    team.for_each(levels[level + 1] - levels[level], [&](Index i) { task(levels[level] + i); });
  }
}

std::optional<Skeletons> find_skeletons(const Team& team, const Discretization& problem,
                                        Index most_entries) {
  const Index count = problem.nodes().count;
  const Tree tree(team, sorting_points(problem).data(), count, kLeafSize);
  const Tree all_nodes(team, problem.nodes().positions, count, kLeafSize);
  Skeletons result{std::vector<SkeletonBox>(tree.box_count()), tree.levels()};
  std::vector<bool> active(count, true);
  Index most_cubes = kMostCubesPerNode * count;
  const Compressor compressor{problem, all_nodes, active};
  for (std::size_t level = result.levels.size() - 1; level > 0; --level) {
    const Index first = result.levels[level - 1];
    const Index end = result.levels[level];
    for (Index i = first; i < end; ++i) {
      SkeletonBox& box = result.boxes[i];
      box.child = tree.box(i).child;
      if (box.child >= 0) {
        gather_children(result.boxes, box);
      } else {
        for (Index at = 0; at < tree.box(i).count; ++at) {
          box.nodes.push_back(tree.entry(tree.box(i).first + at).index);
        }
        std::sort(box.nodes.begin(), box.nodes.end());
      }
      const auto size = static_cast<Index>(box.nodes.size());
      most_entries -= size * size;
      most_cubes -= size * size * size;
      if (most_entries < 0 || most_cubes < 0) {
        return std::nullopt;
      }
    }
    team.for_each(end - first, [&](Index i) {
      SkeletonBox& box = result.boxes[first + i];
      box.kernel = compressor.entries(box.nodes, box.nodes);
      for (const std::vector<Index>& places : box.places) {
        for (const Index row : places) {
          for (const Index column : places) {
            box.kernel(row, column) = 0;
          }
        }
      }
      box.weights = Dense(0, box.kernel.rows);
      if (level > 1 && !box.nodes.empty()) {
        choose_skeleton(compressor.gram(box.nodes), box);
      }
    });
    for (Index i = first; i < end; ++i) {
      const SkeletonBox& box = result.boxes[i];
      for (const Index node : box.nodes) {
        active[node] = std::binary_search(box.skeleton.begin(), box.skeleton.end(), node);
      }
    }
  }
  return result;
}

}  // namespace faberlens
