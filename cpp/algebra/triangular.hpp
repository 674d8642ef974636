// Upper triangular factors of positive definite matrices (Golub and Van Loan, Matrix Computations,
// section 4.2).
#pragma once

#include "algebra/small.hpp"

namespace faberlens {

// Returns aᵀ·a.
Dense gram(ConstMatrix a);

// Returns the Cholesky factor U, with UᵀU = matrix + shift·I. The diagonal is raised a little to
// cover rounding errors. Throws std::domain_error if that sum is not finite and positive definite.
Dense upper_root(const Dense& matrix, double shift);

// Returns the solution x of UᵀU·x = right.
std::vector<double> solve_with_root(const Dense& root, std::vector<double> right);

// Returns the inverse of an upper triangular matrix.
Dense upper_inverse(const Dense& upper);

}  // namespace faberlens
