#include "fitting/normal_equations.hpp"

#include "algebra/triangular.hpp"

namespace faberlens {
namespace {

// Returns the logarithm of a triangular matrix's determinant.
double log_determinant(const Dense& triangle) {
  double sum = 0;
  for (Index i = 0; i < triangle.rows; ++i) {
    sum += std::log(triangle(i, i));
  }
  return sum;
}

}  // namespace

std::vector<double> applied(const Dense& matrix, const std::vector<double>& x) {
  return product(matrix.view(), ConstMatrix{x.data(), matrix.columns, 1}).values;
}

std::vector<double> applied_transposed(const Dense& matrix, const std::vector<double>& x) {
  return product(ConstMatrix{x.data(), 1, matrix.rows}, matrix.view()).values;
}

NormalEquations::NormalEquations(const OutlineSet& outlines, Dense jacobian_of_data,
                                 std::vector<double> residuals_of_data)
    : jacobian(std::move(jacobian_of_data)),
      residuals(std::move(residuals_of_data)),
      prior_gradient(outlines.unknowns()),
      gradient(applied_transposed(jacobian, residuals)),
      hessian(gram(jacobian.view())) {
  for (Index i = 0; i < outlines.count(); ++i) {
    Dense slopes;
    const std::vector<double> uneven =
        outlines[i].prior.unevenness(outlines.shape_unknowns(i), &slopes);
    const std::vector<double> pull = applied_transposed(slopes, uneven);
    const Dense& block = prior_blocks_.emplace_back(gram(slopes.view()));
    const Index first = firsts_.emplace_back(outlines.first_of_shape(i));
    for (Index j = 0; j < block.rows; ++j) {
      prior_gradient[first + j] += pull[j];
      for (Index k = 0; k < block.rows; ++k) {
        hessian(first + j, first + k) += block(j, k);
      }
    }
  }
  for (Index j = 0; j < hessian.rows; ++j) {
    gradient[j] += prior_gradient[j];
    hessian(j, j) += 1;
  }
}

// Finds the Cholesky factors of the Hessian and of the prior's part of it, unless they are known.
void NormalEquations::factorise() {
  if (root_.rows != hessian.rows) {
    root_ = upper_root(hessian, 0);
    for (Dense& block : prior_blocks_) {
      block = upper_root(block, 1);
    }
  }
}

double NormalEquations::log_occam_factor() {
  factorise();
  double sum = -log_determinant(root_);
  for (const Dense& block : prior_blocks_) {
    sum += log_determinant(block);
  }
  return sum;
}

Dense NormalEquations::spread() {
  factorise();
  return upper_inverse(root_);
}

Dense NormalEquations::prior_spread() {
  factorise();
  Dense result = Dense::identity(hessian.rows);
  for (std::size_t i = 0; i < firsts_.size(); ++i) {
    const Dense block = upper_inverse(prior_blocks_[i]);
    copy(block.view(), result.part(firsts_[i], firsts_[i], block.rows, block.rows));
  }
  return result;
}

}  // namespace faberlens
