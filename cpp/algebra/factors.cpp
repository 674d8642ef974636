#include "algebra/factors.hpp"

#include <array>

#include "support/buffer.hpp"

namespace faberlens {
namespace {

// The recursion ends at this many columns, whose diagonal block is inverted explicitly.
constexpr Index kPivots = 4;

template <class Scalar>
using PivotBlock = std::array<std::array<Scalar, kPivots>, kPivots>;

// Returns about half of `count`, rounded up to whole blocks of pivots.
Index first_half(Index count) { return (count / 2 + kPivots - 1) / kPivots * kPivots; }

// Returns the inverse of a small block from its LU factors, whose diagonal holds reciprocals.
template <class Scalar>
PivotBlock<Scalar> invert_factors(const PivotBlock<Scalar>& factors, Index count) {
  PivotBlock<Scalar> result{};
  const auto subtract_row = [&](Index i, Index k) {
    for (Index j = 0; j < kPivots; ++j) {
      result[i][j] -= times(factors[i][k], result[k][j]);
    }
  };
  for (Index i = 0; i < count; ++i) {
    result[i][i] = 1;
    for (Index k = 0; k < i; ++k) {
      subtract_row(i, k);
    }
  }
  for (Index i = count - 1; i >= 0; --i) {
    for (Index k = i + 1; k < count; ++k) {
      subtract_row(i, k);
    }
    for (Scalar& x : result[i]) {
      x = times(x, factors[i][i]);
    }
  }
  return result;
}

}  // namespace

template <class Scalar>
Lu<Scalar>::Lu(Table<Scalar> matrix, const Team& team) : factors_(std::move(matrix)) {
  swaps_.reserve(factors_.rows);
  factorise(team, 0, factors_.rows);
}

// Factorises `count` columns from `first` on: the left half, and then its Schur complement.
template <class Scalar>
void Lu<Scalar>::factorise(const Team& team, Index first, Index count) {
  if (count <= kPivots) {
    invert_pivots(first, count);
    return;
  }
  constexpr Index kRowsPerTask = 64;
  const Index half = first_half(count);
  const Index next = first + half;
  factorise(team, first, half);
  const View<Scalar> upper = factors_.part(first, next, half, count - half);
  solve_lower(first, upper);
  const Index below = factors_.rows - next;
  const auto update = [&](Index row, Index rows) {
    multiply(factors_.part(next + row, first, rows, half), upper,
             factors_.part(next + row, next, rows, upper.columns), Store::kSubtract);
  };
  if (below > 2 * kRowsPerTask && half > kRowsPerTask / 2) {
    team.for_chunks(below, kRowsPerTask, update);
  } else {
    update(0, below);
  }
  factorise(team, next, count - half);
}

// Moves the best rows for these columns into place, and inverts the block that they form.
template <class Scalar>
void Lu<Scalar>::invert_pivots(Index first, Index count) {
  const Index height = factors_.rows - first;
  thread_local Buffer<Scalar> storage;
  const View<Scalar> columns{storage.reserve(kPivots * height), kPivots, height};
  for (Index i = 0; i < height; ++i) {
    for (Index k = 0; k < count; ++k) {
      columns.row(k)[i] = factors_(first + i, first + k);
    }
  }
  PivotBlock<Scalar> block{};
  for (Index k = 0; k < count; ++k) {
    Scalar* column = columns.row(k);
    Index best = k;
    double largest = squared(column[k]);
    for (Index i = k + 1; i < height; ++i) {
      if (squared(column[i]) > largest) {
        largest = squared(column[i]);
        best = i;
      }
    }
    swaps_.push_back(first + best);
    if (best != k) {
      std::swap_ranges(factors_.row(first + k), factors_.row(first + k + 1),
                       factors_.row(first + best));
      for (Index j = 0; j < count; ++j) {
        std::swap(columns.row(j)[k], columns.row(j)[best]);
      }
    }
    const Scalar scale = column[k] = inverse(column[k]);
    for (Index j = k + 1; j < count; ++j) {
      Scalar* later = columns.row(j);
      const Scalar factor = times(later[k], scale);
      for (Index i = k + 1; i < height; ++i) {
        later[i] -= times(column[i], factor);
      }
    }
  }
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j < count; ++j) {
      block[i][j] = i > j ? times(columns.row(j)[i], columns.row(j)[j]) : columns.row(j)[i];
    }
  }
  block = invert_factors(block, count);
  copy(View<Scalar>{block[0].data(), count, count, kPivots},
       factors_.part(first, first, count, count));
}

// Forward substitution with the diagonal block of L that starts at `first`, by recursive halving.
template <class Scalar>
void Lu<Scalar>::solve_lower(Index first, View<Scalar> right) const {
  if (right.rows <= kPivots) {
    thread_local Buffer<Scalar> storage;
    const View<Scalar> given{storage.reserve(kPivots * right.columns + 1), right.rows,
                             right.columns};
    copy(right, given);
    multiply(factors_.part(first, first, right.rows, right.rows), given, right);
    return;
  }
  const Index half = first_half(right.rows);
  const View<Scalar> rest = right.slice(half, right.rows - half);
  solve_lower(first, right.slice(0, half));
  multiply(factors_.part(first + half, first, rest.rows, half), right.slice(0, half), rest,
           Store::kSubtract);
  solve_lower(first + half, rest);
}

// Back substitution with the diagonal block of U that starts at `first`, by recursive halving. The
// smallest blocks are identities, so they need no work.
template <class Scalar>
void Lu<Scalar>::solve_upper(Index first, View<Scalar> right) const {
  if (right.rows <= kPivots) {
    return;
  }
  const Index half = first_half(right.rows);
  const View<Scalar> rest = right.slice(half, right.rows - half);
  solve_upper(first + half, rest);
  multiply(factors_.part(first, first + half, half, rest.rows), rest, right.slice(0, half),
           Store::kSubtract);
  solve_upper(first, right.slice(0, half));
}

template <class Scalar>
void Lu<Scalar>::solve(View<Scalar> right) const {
  for (Index i = 0; i < right.rows; ++i) {
    if (swaps_[i] != i) {
      std::swap_ranges(right.row(i), right.row(i) + right.columns, right.row(swaps_[i]));
    }
  }
  solve_lower(0, right);
  solve_upper(0, right);
}

template <class Scalar>
View<Scalar> solve_augmented(Table<Scalar>& system) {
  const Index size = system.rows;
  const View<Scalar> right = system.part(0, size, size, system.columns - size);
  Lu<Scalar>(copied(system.part(0, 0, size, size))).solve(right);
  return right;
}

Cholesky::Cholesky(const Dense& gram, bool paired)
    : gram_(gram), paired_(paired), factor_(gram.rows, gram.rows), remainders_(gram.rows) {
  for (Index j = 0; j < gram.rows; ++j) {
    remainders_[j] = gram(j, j);
  }
}

Index Cholesky::longest() const {
  const Index j = std::max_element(remainders_.begin(), remainders_.end()) - remainders_.begin();
  return paired_ ? j - j % 2 : j;
}

void Cholesky::add_pivot(Index pivot, double lift) {
  const Index size = gram_.rows;
  double* row = factor_.row(rank());
  // The leading vectors that are already pivots have no component along this one.
  const Index first = in_order_;
  std::copy(gram_.row(pivot) + first, gram_.row(pivot + 1), row + first);
  multiply_transposed(factor().part(0, pivot, rank(), 1),
                      factor().part(0, first, rank(), size - first), {row + first, 1, size - first},
                      Store::kSubtract);
  const double length = std::sqrt(std::max(remainders_[pivot], 0.0) + lift);
  for (Index k = first; k < rank(); ++k) {
    row[pivots_[k]] = 0;
  }
  std::for_each(row + first, row + size, [scale = 1 / length](double& x) { x *= scale; });
  row[pivot] = length;
  // The row of a pair's second vector is copied from that of the first. If it were computed,
  // cancellation would magnify the difference that rounding makes between the two.
  for (Index j = 0; j < size && paired_; j += 2) {
    row[j + 1] = j == pivot ? 0 : row[j + 1];
    row[size + j] = -row[j + 1];
    row[size + j + 1] = row[j];
  }
  for (Index taken = pivot; taken <= pivot + (paired_ ? 1 : 0); ++taken, row += size) {
    for (Index j = first; j < size; ++j) {
      remainders_[j] -= row[j] * row[j];
    }
    remainders_[taken] = -HUGE_VAL;
    in_order_ += in_order_ == rank() && taken == rank() ? 1 : 0;
    pivots_.push_back(taken);
  }
}

template <class Scalar>
Factors<Scalar> low_rank_factors(Table<Scalar>& matrix, double threshold, Index most) {
  Table<Scalar> left(matrix.rows, most);
  Table<Scalar> right(most, matrix.columns);
  Index rank = 0;
  for (; rank < most; ++rank) {
    const auto is_smaller = [](Scalar a, Scalar b) { return squared(a) < squared(b); };
    const Scalar* largest = std::max_element(matrix.row(0), matrix.row(matrix.rows), is_smaller);
    if (!(squared(*largest) > threshold * threshold)) {
      break;
    }
    const Index best = largest - matrix.row(0);
    const Scalar scale = inverse(matrix.values[best]);
    std::copy_n(matrix.row(best / matrix.columns), matrix.columns, right.row(rank));
    const Index column = best % matrix.columns;
    for (Index i = 0; i < matrix.rows; ++i) {
      left(i, rank) = times(matrix(i, column), scale);
    }
    multiply(left.part(0, rank, matrix.rows, 1), right.part(rank, 0, 1, matrix.columns),
             matrix.view(), Store::kSubtract);
  }
  right.rows = rank;
  right.values.resize(rank * right.columns);
  return {copied(left.part(0, 0, matrix.rows, rank)), std::move(right)};
}

template class Lu<double>;
template class Lu<Complex>;
template View<double> solve_augmented(Table<double>&);
template View<Complex> solve_augmented(Table<Complex>&);
template Factors<double> low_rank_factors(Table<double>&, double, Index);
template Factors<Complex> low_rank_factors(Table<Complex>&, double, Index);

}  // namespace faberlens
