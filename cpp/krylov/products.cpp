#include "krylov/products.hpp"

namespace faberlens {
namespace {

constexpr Index kRun = 128;  // rows that stay in the first-level cache together

}  // namespace

Index total_columns(const Blocks& blocks) {
  Index columns = 0;
  for (const ConstMatrix& block : blocks) {
    columns += block.columns;
  }
  return columns;
}

void multiply(ConstMatrix a, ConstMatrix b, Matrix out, Store store) {
  const Strided left{a.data, a.columns, 1};
  kernels().multiply(
      {a.rows, a.columns, b.columns, left, b.data, b.columns, out.data, out.columns, store});
}

void multiply_transposed(ConstMatrix a, ConstMatrix b, Matrix out, Store store) {
  const Strided left{a.data, 1, a.columns};
  kernels().multiply(
      {a.columns, a.rows, b.columns, left, b.data, b.columns, out.data, out.columns, store});
}

void combine_rows(const Blocks& blocks, Index first, ConstMatrix coefficients, Matrix out,
                  Store store) {
  Index column = 0;
  for (const ConstMatrix& block : blocks) {
    multiply(block.slice(first, out.rows), coefficients.slice(column, block.columns), out, store);
    store = store == Store::kSet ? Store::kAdd : store;
    column += block.columns;
  }
}

void project_rows(const Blocks& blocks, Index first, ConstMatrix tall, Matrix out) {
  Index column = 0;
  for (const ConstMatrix& block : blocks) {
    multiply_transposed(block.slice(first, tall.rows), tall, out.slice(column, block.columns),
                        Store::kAdd);
    column += block.columns;
  }
}

void sum_over_rows(const Team& team, Index rows, Matrix total,
                   const std::function<void(Index, Index, Matrix)>& task) {
  const Index size = total.rows * total.columns;
  const Index chunk = kRun * std::clamp<Index>(rows / (16 * kRun), 1, 256);
  const Index chunks = (rows + chunk - 1) / chunk;
  std::vector<double> partials(chunks * size);
  team.for_work(rows * size).for_chunks(rows, chunk, [&](Index first, Index count) {
    // Summed apart: neighbouring partial sums would share cache lines.
    std::vector<double> partial(size);
    for (Index row = first; row < first + count; row += kRun) {
      task(row, std::min(kRun, first + count - row), {partial.data(), total.rows, total.columns});
    }
    std::copy(partial.begin(), partial.end(), partials.begin() + first / chunk * size);
  });
  std::fill_n(total.data, size, 0.0);
  for (Index c = 0; c < chunks; ++c) {
    for (Index i = 0; i < size; ++i) {
      total.data[i] += partials[c * size + i];
    }
  }
}

void combine(const Team& team, const Blocks& blocks, ConstMatrix coefficients, Matrix out,
             Store store) {
  team.for_work(out.rows * out.columns * coefficients.rows)
      .for_chunks(out.rows, coefficients.rows > kRun ? kRun / 4 : kRun,
                  [&](Index first, Index count) {
                    combine_rows(blocks, first, coefficients, out.slice(first, count), store);
                  });
}

void project(const Team& team, const Blocks& blocks, ConstMatrix tall, Matrix out) {
  sum_over_rows(team, tall.rows, out, [&](Index first, Index count, Matrix partial) {
    project_rows(blocks, first, tall.slice(first, count), partial);
  });
}

void subtract_rank_one(const Team& team, ConstMatrix u, ConstMatrix in, Matrix out) {
  std::vector<double> storage(in.columns);
  const Matrix shares{storage.data(), 1, in.columns};
  project(team, {u}, in, shares);
  team.for_work(out.rows * out.columns).for_chunks(out.rows, 16 * kRun, [&](Index i, Index count) {
    multiply(u.slice(i, count), shares, out.slice(i, count), Store::kSubtract);
  });
}

}  // namespace faberlens
