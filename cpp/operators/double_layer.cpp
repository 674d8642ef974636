#include "operators/double_layer.hpp"

#include <numeric>

#include "krylov/products.hpp"

namespace faberlens {
namespace {

std::vector<double> roots(const double* values, Index count) {
  std::vector<double> result(count);
  std::transform(values, values + count, result.begin(), [](double x) { return std::sqrt(x); });
  return result;
}

CauchyOperator scaled_kernel(const Team& team, const Nodes& nodes, const double* scales,
                             bool stored, double tolerance) {
  Buffer<Complex> factors(2 * nodes.count);
  Complex* dipoles = factors.data() + nodes.count;
  for (Index i = 0; i < nodes.count; ++i) {
    factors[i] = scales[i];
    dipoles[i] = nodes.factors[i] * (scales[i] * (0.5 / kPi));
  }
  return {team,
          {nodes.positions, factors.data(), nodes.count},
          {nodes.positions, dipoles, nodes.count},
          stored,
          tolerance};
}

}  // namespace

DoubleLayer::DoubleLayer(const Team& team, const Nodes& nodes, const double* weights,
                         std::vector<Index> counts, bool stored, double tolerance)
    : counts_(std::move(counts)),
      scales_(roots(weights, nodes.count)),
      kernel_(scaled_kernel(team, nodes, scales_.data(), stored, tolerance)) {
  const double* first = scales_.data();
  for (const Index count : counts_) {
    const ConstMatrix column{first, count, 1};
    project(team, {column}, column, {&lengths_.emplace_back(), 1, 1});
    first += count;
  }
}

void DoubleLayer::fit_diagonal(const Team& team, const Index* depths, const double* curvature,
                               double* defects) {
  kernel_.apply(team, {scales(), size(), 1}, 1, {defects, size(), 1});
  for (Index curve = 0, i = 0; curve < curves(); ++curve) {
    for (const Index end = i + counts_[curve]; i < end; ++i) {
      defects[i] = static_cast<double>(depths[curve]) + 0.5 - defects[i] / scales_[i];
    }
  }
  kernel_.set_diagonal(defects);
  for (Index i = 0; i < size(); ++i) {
    defects[i] -= curvature[i] * scales_[i] * scales_[i] * (0.25 / kPi);
  }
}

void DoubleLayer::subtract_means(const Team& team, double share, ConstMatrix in, Matrix out) const {
  for (Index curve = 0, first = 0; curve < curves(); first += counts_[curve++]) {
    const Index count = counts_[curve];
    subtract_rank_one(team, share / lengths_[curve], {scales() + first, count, 1},
                      in.slice(first, count), out.slice(first, count));
  }
}

void DoubleLayer::apply_deflated(const Team& team, ConstMatrix in, double slack, Matrix out) const {
  kernel_.apply(team, in, slack, out);
  subtract_means(team, 0.5, in, out);
}

}  // namespace faberlens
