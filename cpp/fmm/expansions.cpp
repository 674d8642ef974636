#include "fmm/expansions.hpp"

#include <array>

namespace faberlens {
namespace {

constexpr Index kSide = kMostTerms;
constexpr Index kBand = 4;  // rows of a triangular matrix multiplied together

struct Pascal {
  std::array<double, kSide * kSide> lower{};      // C(n, k)
  std::array<double, kSide * kSide> symmetric{};  // C(n + k, k)

  constexpr Pascal() {
    for (Index n = 0; n < kSide; ++n) {
      for (Index k = 0; k < kSide; ++k) {
        const Index at = n * kSide + k;
        const bool edge = n == 0 || k == 0;
        lower[at] = edge ? (k == 0 ? 1 : 0) : lower[at - kSide] + lower[at - kSide - 1];
        symmetric[at] = edge ? 1 : symmetric[at - kSide] + symmetric[at - 1];
      }
    }
  }
};

constexpr Pascal kPascal;

Pair pair(Complex z) { return {z.real(), z.imag()}; }

}  // namespace

Expansions::Expansions(Index terms, Index width)
    : kernels_(kernels()),
      terms_(terms),
      width_(width),
      scaled_(2 * terms * width),
      mixed_(2 * terms * width) {}

// Multiplies term k of a series by first·ratio^k, which is a translation's diagonal scaling.
void Expansions::scale(const double* in, Index terms, Complex first, Complex ratio, bool add,
                       double* out) {
  kernels_.scale_terms(in, terms, width_, pair(first), pair(ratio), add, out);
}

// Sets some terms of mixed_ to a block of `matrix` times the matching terms of scaled_.
void Expansions::mix(Strided matrix, Index first_row, Index rows, Index first_column,
                     Index columns) {
  const Index step = 2 * width_;
  matrix.data += first_row * matrix.row_step + first_column * matrix.column_step;
  kernels_.multiply({rows, columns, step, matrix, scaled_.data() + first_column * step, step,
                     mixed_.data() + first_row * step, step, Store::kSet});
}

// Adds the sources to a multipole or, if they are `outside` the box, to a local series.
void Expansions::gather(const Points& sources, const double* strengths, const Box& box,
                        bool outside, Index terms, double* out) {
  double* powers = block_.reserve(2 * terms * sources.count);
  kernels_.powers(sources, pair(box.centre), box.radius, outside, 1, terms, powers);
  const Strided matrix{powers, sources.count, 1};
  kernels_.multiply(
      {2 * terms, sources.count, width_, matrix, strengths, width_, out, width_, Store::kAdd});
}

// Evaluates a local series or, if the targets are `outside` the box, a multipole.
void Expansions::evaluate(const Box& box, const double* series, bool outside, Index terms,
                          const Points& targets, double* out) {
  double* powers = block_.reserve(2 * terms * targets.count);
  kernels_.powers(targets, pair(box.centre), box.radius, outside, -1, terms, powers);
  const Strided terms_by_vector{series, 1, width_};
  kernels_.multiply({width_, 2 * terms, targets.count, terms_by_vector, powers, targets.count, out,
                     targets.count, outside ? Store::kSubtract : Store::kAdd});
}

void Expansions::points_to_multipole(const Points& sources, const double* strengths, const Box& box,
                                     double* out) {
  gather(sources, strengths, box, false, terms_, out);
}

void Expansions::points_to_local(const Points& sources, const double* strengths, const Box& box,
                                 Index terms, double* out) {
  gather(sources, strengths, box, true, terms, out);
}

void Expansions::multipole_to_points(const Box& box, const double* multipole, Index terms,
                                     const Points& targets, double* out) {
  evaluate(box, multipole, true, terms, targets, out);
}

void Expansions::local_to_points(const Box& box, const double* local, const Points& targets,
                                 double* out) {
  evaluate(box, local, false, terms_, targets, out);
}

void Expansions::multipole_to_parent(const Box& child, const double* multipole, const Box& parent,
                                     double* out) {
  const Complex offset = child.centre - parent.centre;
  scale(multipole, terms_, 1, child.radius * inverse(offset), false, scaled_.data());
  for (Index n = 0; n < terms_; n += kBand) {
    const Index rows = std::min(kBand, terms_ - n);
    mix({kPascal.lower.data(), kSide, 1}, n, rows, 0, n + rows);
  }
  scale(mixed_.data(), terms_, 1, offset / parent.radius, true, out);
}

void Expansions::local_to_child(const Box& parent, const double* local, const Box& child,
                                double* out) {
  const Complex offset = child.centre - parent.centre;
  scale(local, terms_, 1, offset / parent.radius, false, scaled_.data());
  for (Index k = 0; k < terms_; k += kBand) {
    mix({kPascal.lower.data(), 1, kSide}, k, std::min(kBand, terms_ - k), k, terms_ - k);
  }
  scale(mixed_.data(), terms_, 1, child.radius * inverse(offset), true, out);
}

void Expansions::multipole_to_local(const Box& source, const double* multipole, Index source_terms,
                                    const Box& target, Index target_terms, double* out) {
  const Complex nearness = inverse(source.centre - target.centre);
  scale(multipole, source_terms, 1, -source.radius * nearness, false, scaled_.data());
  mix({kPascal.symmetric.data(), kSide, 1}, 0, target_terms, 0, source_terms);
  scale(mixed_.data(), target_terms, nearness, target.radius * nearness, true, out);
}

// With sources and targets exchanged, the kernel gives the negative of the transposed block.
void Expansions::points_to_points(const Points& sources, const double* strengths,
                                  const Points& targets, double* out) {
  constexpr Index kRows = 24;  // keeps the block in the first-level cache
  constexpr Index kLine = 8;
  const Index step = (targets.count + kLine - 1) / kLine * kLine;
  double* block = block_.reserve(kRows * step);
  for (Index i = 0; i < sources.count; i += kRows) {
    const Index rows = std::min(kRows, sources.count - i);
    kernels_.cauchy_block(sources.slice(i, rows), targets, block, step);
    const Strided by_vector{strengths + i * width_, 1, width_};
    kernels_.multiply({width_, rows, targets.count, by_vector, block, step, out, targets.count,
                       Store::kSubtract});
  }
}

}  // namespace faberlens
