// Gram–Schmidt against the basis, twice, with Cholesky QR inside the block. A Gram matrix hides
// columns far smaller than its largest, so they are accepted in rounds, each of which spans a few
// digits and leaves the remainders of the others to the next.
#include "krylov/orthonormalize.hpp"

#include <cmath>
#include <numeric>
#include <stdexcept>

#include "support/dense.hpp"

namespace faberlens {
namespace {

constexpr double kSquaredRange = 1e-11;

// new columns = old columns · forward, and old columns = new columns · backward.
struct Round {
  Dense forward;
  Dense backward;
};

// Gram–Schmidt carried out on the Gram matrix. The columns accepted so far go first, then the
// largest of the others while they are in range. Returns whether any may be left for another round.
bool eliminate(Dense& gram, double threshold, std::vector<Index>& accepted, Round& round) {
  const Index size = gram.rows;
  std::vector<Index> open(size);
  std::iota(open.begin(), open.end(), 0);
  double largest = 0;
  for (const Index j : open) {
    if (std::find(accepted.begin(), accepted.end(), j) == accepted.end()) {
      largest = std::max(largest, gram(j, j));
    }
  }
  const double floor = std::max(threshold * threshold, kSquaredRange * largest);
  for (std::size_t step = 0; !open.empty(); ++step) {
    if (step == accepted.size()) {
      const Index best = *std::max_element(
          open.begin(), open.end(), [&](Index a, Index b) { return gram(a, a) < gram(b, b); });
      if (gram(best, best) <= floor) {
        return floor > threshold * threshold;
      }
      accepted.push_back(best);
    }
    const Index pivot = accepted[step];
    open.erase(std::find(open.begin(), open.end(), pivot));
    const double norm = std::sqrt(gram(pivot, pivot));
    round.backward(pivot, pivot) = norm;
    for (Index i = 0; i < size; ++i) {
      round.forward(i, pivot) /= norm;
    }
    for (const Index j : open) {
      round.backward(pivot, j) = gram(pivot, j) / norm;
    }
    for (const Index j : open) {
      const double share = round.backward(pivot, j);
      for (const Index k : open) {
        gram(j, k) -= share * round.backward(pivot, k);
      }
      for (std::size_t earlier = 0; earlier <= step; ++earlier) {
        round.forward(accepted[earlier], j) -= share * round.forward(accepted[earlier], pivot);
      }
    }
  }
  return false;
}

class Orthonormalizer {
 public:
  Orthonormalizer(const Team& team, const Blocks& basis, Matrix block)
      : team_(team),
        basis_(basis),
        block_(block),
        on_basis_(total_columns(basis), block.columns),
        on_block_(Dense::identity(block.columns)) {}

  Extension run(double threshold) {
    Dense overlap(on_basis_.rows, block_.columns);
    project(team_, basis_, block_, overlap.view());
    Dense gram = remove(overlap);
    if (!std::isfinite(std::accumulate(gram.values.begin(), gram.values.end(), 0.0))) {
      throw std::invalid_argument("the operator or its right-hand side is not finite");
    }
    Round round = fresh_round();
    while (eliminate(gram, threshold, accepted_, round)) {
      change_columns(round, {block_}, gram);
      round = fresh_round();
    }
    // Scaling small columns up has magnified what rounding left of the basis in them.
    change_columns(round, basis_, overlap);
    gram = remove(overlap);
    drop_collapsed(gram);
    round = fresh_round();
    eliminate(gram, HUGE_VAL, accepted_, round);
    return pack(round);
  }

 private:
  Round fresh_round() const {
    return {Dense::identity(block_.columns), Dense::identity(block_.columns)};
  }

  // Subtracts basis·overlap from the block and returns the block's Gram matrix.
  Dense remove(Dense& overlap) {
    multiply(overlap.view(), on_block_.view(), on_basis_.view(), Store::kAdd);
    Dense gram(block_.columns, block_.columns);
    sum_over_rows(team_, block_.rows, gram.view(), [&](Index first, Index count, Matrix partial) {
      const Matrix rows = block_.slice(first, count);
      combine_rows(basis_, first, overlap.view(), rows, Store::kSubtract);
      multiply_transposed(rows, rows, partial, Store::kAdd);
    });
    return gram;
  }

  void record(Round& round) {
    Dense before = on_block_;
    multiply(round.backward.view(), before.view(), on_block_.view());
  }

  // Applies the round to the block, and in the same sweep sets `products` to othersᵀ·block.
  void change_columns(Round& round, const Blocks& others, Dense& products) {
    record(round);
    sum_over_rows(team_, block_.rows, products.view(), [&](Index first, Index count, Matrix sum) {
      const Matrix rows = block_.slice(first, count);
      const std::vector<double> old(rows.data, rows.row(count));
      multiply({old.data(), count, rows.columns}, round.forward.view(), rows);
      project_rows(others, first, rows, sum);
    });
  }

  // A unit column that the second pass shortened much was rounding error in the span of the basis.
  // So was one that it made dependent on the others.
  void drop_collapsed(Dense gram) {
    constexpr double kLeastSquaredLength = 1e-2;
    std::vector<Index> kept;
    for (const Index pivot : accepted_) {
      if (gram(pivot, pivot) > kLeastSquaredLength) {
        kept.push_back(pivot);
        const std::vector<double> row(&gram(pivot, 0), &gram(pivot, 0) + gram.columns);
        for (const Index j : accepted_) {
          for (const Index k : accepted_) {
            gram(j, k) -= row[j] * row[k] / row[pivot];
          }
        }
      }
    }
    accepted_ = std::move(kept);
  }

  // Applies the last round and keeps the accepted columns.
  Extension pack(Round& round) {
    record(round);
    const auto rank = static_cast<Index>(accepted_.size());
    Extension result{rank, on_basis_.values};
    Dense select(block_.columns, rank);
    for (Index j = 0; j < rank; ++j) {
      const double* row = &on_block_(accepted_[j], 0);
      result.coefficients.insert(result.coefficients.end(), row, row + block_.columns);
      for (Index i = 0; i < block_.columns; ++i) {
        select(i, j) = round.forward(i, accepted_[j]);
      }
    }
    // Narrower rows land on earlier ones, so these must be moved in order.
    constexpr Index kRun = 128;
    const Matrix packed{block_.data, block_.rows, rank};
    team_.for_work(rank == block_.columns ? block_.rows * rank * rank : 0)
        .for_chunks(rank > 0 ? block_.rows : 0, kRun, [&](Index first, Index count) {
          const std::vector<double> old(block_.row(first), block_.row(first + count));
          multiply({old.data(), count, block_.columns}, select.view(), packed.slice(first, count));
        });
    return result;
  }

  const Team& team_;
  const Blocks& basis_;
  Matrix block_;
  // At all times the original block is basis·on_basis_ + block_·on_block_.
  Dense on_basis_;
  Dense on_block_;
  std::vector<Index> accepted_;
};

}  // namespace

Extension orthonormalize(const Team& team, const Blocks& basis, Matrix block, double threshold) {
  return Orthonormalizer(team, basis, block).run(threshold);
}

}  // namespace faberlens
