// Factorisations of dense matrices (Golub and Van Loan, Matrix Computations, chapters 3 and 4).
#pragma once

#include "algebra/small.hpp"
#include "threads/team.hpp"

namespace faberlens {

// LU factorisation with partial pivoting. It recurses on halves of the columns, so that nearly all
// of its work is in matrix products (Toledo, SIAM J. Matrix Anal. Appl. 18, 1997).
template <class Scalar>
class Lu {
 public:
  Lu() = default;

  // Factorises the square at the left of `matrix`. Any further columns are only padding.
  explicit Lu(Table<Scalar> matrix, const Team& team = Team(1));

  // Overwrites `right` with the solution, which is not finite if the matrix is singular.
  void solve(View<Scalar> right) const;

 private:
  void factorise(const Team& team, Index first, Index count);
  void invert_pivots(Index first, Index count);
  void solve_lower(Index first, View<Scalar> right) const;
  void solve_upper(Index first, View<Scalar> right) const;

  // L and U in one matrix. The diagonal blocks of U are identities and are not stored; their places
  // hold the inverses of the diagonal blocks of L.
  Table<Scalar> factors_;
  std::vector<Index> swaps_;
};

// Overwrites B in the matrix [A | B] with A⁻¹B, and returns a view of it.
template <class Scalar>
View<Scalar> solve_augmented(Table<Scalar>& system);

// Cholesky's factorisation of a Gram matrix, with pivots of the caller's choice. Row k of the
// factor holds the components of all the vectors along the k-th orthonormal direction.
class Cholesky {
 public:
  // If `paired`, the vectors are the real and imaginary parts of complex ones, and a pivot is the
  // first of a pair and takes both. Keeps the reference to `gram`.
  Cholesky(const Dense& gram, bool paired);

  const std::vector<Index>& pivots() const { return pivots_; }
  Index rank() const { return static_cast<Index>(pivots_.size()); }
  ConstMatrix factor() const { return factor_.view().slice(0, rank()); }
  // Gives up the factor, with rows of zeros beyond the rank.
  Dense release() { return std::move(factor_); }

  // The squared length of vector j orthogonal to the pivots so far, or −∞ if it is a pivot.
  double remainder(Index j) const { return remainders_[j]; }
  // The vector with the largest remainder, which is the usual next pivot.
  Index longest() const;

  // Adds a row to the factor. `lift` is added to the pivot's remainder to keep it positive.
  void add_pivot(Index pivot, double lift = 0);

 private:
  const Dense& gram_;
  bool paired_;
  Dense factor_;
  std::vector<double> remainders_;
  std::vector<Index> pivots_;
  Index in_order_ = 0;  // so many pivots at the start are 0, 1, 2 and so on
};

template <class Scalar>
struct Factors {
  Table<Scalar> left;
  Table<Scalar> right;
};

// Approximates `matrix` by left·right, using elimination with complete pivoting until no entry
// exceeds `threshold` or the rank is `most`. `matrix` is overwritten with the error.
template <class Scalar>
Factors<Scalar> low_rank_factors(Table<Scalar>& matrix, double threshold, Index most);

}  // namespace faberlens
