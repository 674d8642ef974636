#include "algebra/triangular.hpp"

#include <limits>
#include <numeric>
#include <stdexcept>

#include "algebra/factors.hpp"

namespace faberlens {
namespace {

// The number of rows that one matrix product updates together.
constexpr Index kBlock = 8;

}  // namespace

Dense gram(ConstMatrix a) {
  constexpr Index kStrip = 3 * kBlock;
  Dense result(a.columns, a.columns);
  for (Index first = 0; first < a.columns; first += kStrip) {
    const Index width = std::min(kStrip, a.columns - first);
    multiply_transposed(a.part(0, 0, a.rows, first + width), a.part(0, first, a.rows, width),
                        result.part(0, first, first + width, width));
  }
  for (Index i = 0; i < result.rows; ++i) {
    for (Index j = 0; j < i; ++j) {
      result(i, j) = result(j, i);
    }
  }
  return result;
}

Dense upper_root(const Dense& matrix, double shift) {
  const double rounding = static_cast<double>(matrix.rows) * std::numeric_limits<double>::epsilon();
  Cholesky cholesky(matrix, false);
  for (Index i = 0; i < matrix.rows; ++i) {
    const double lift = shift + rounding * matrix(i, i);
    if (!std::isnormal(std::sqrt(cholesky.remainder(i) + lift))) {
      throw std::domain_error("the normal equations of a fit are not finite");
    }
    cholesky.add_pivot(i, lift);
  }
  return cholesky.release();
}

std::vector<double> solve_with_root(const Dense& root, std::vector<double> right) {
  const Index n = root.rows;
  double* x = right.data();
  for (Index i = 0; i < n; ++i) {
    const double* row = root.row(i);
    const double known = x[i] /= row[i];
    for (Index j = i + 1; j < n; ++j) {
      x[j] -= known * row[j];
    }
  }
  for (Index i = n - 1; i >= 0; --i) {
    x[i] = (x[i] - std::inner_product(x + i + 1, x + n, root.row(i) + i + 1, 0.0)) / root(i, i);
  }
  return right;
}

Dense upper_inverse(const Dense& upper) {
  const Index n = upper.rows;
  Dense result = Dense::identity(n);
  // Subtracts from `count` rows the multiples of the finished rows between them and `end`.
  const auto substitute = [&](Index row, Index count, Index end) {
    const Index next = row + count;
    multiply(upper.part(row, next, count, end - next),
             result.part(next, next, end - next, n - next), result.part(row, next, count, n - next),
             Store::kSubtract);
  };
  for (Index end = n; end > 0; end -= kBlock) {
    const Index first = std::max(end - kBlock, Index{0});
    substitute(first, end - first, n);
    for (Index i = end - 1; i >= first; --i) {
      substitute(i, 1, end);
      const double scale = 1 / upper(i, i);
      std::for_each(result.row(i) + i, result.row(i + 1), [scale](double& x) { x *= scale; });
    }
  }
  return result;
}

}  // namespace faberlens
