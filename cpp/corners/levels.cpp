#include "corners/levels.hpp"

#include <numeric>

#include "algebra/factors.hpp"
#include "quadrature/corrections.hpp"

namespace faberlens {
namespace {

// The length of a level's arms, as a share of the whole patch's.
double size_of(Index level) { return std::ldexp(1.0, static_cast<int>(-level)); }

// K from the three panels of one arm to the nodes of another, with close quadrature. The part
// within the smaller patch is not used, and gets none.
void cross_kernel(const Panels& sources, const Complex* targets, double sign, Matrix out) {
  const GaussRule& rule = gauss_rule(sources.order());
  const double reach = rule.reach(kFullAccuracy);
  plain_kernel(sources, targets, sign, out);
  for (Index j = 0; j < sources.count(); ++j) {
    const Panel panel(rule, sources.points.row(j), sources.slopes.row(j), reach);
    for (Index i = j < 2 ? 2 * rule.order : 0; i < out.rows; ++i) {
      panel.correct_row(targets[i], sign * (0.5 / kPi), out.row(i) + j * rule.order);
    }
  }
}

// Writes the kernels of the levels from `known` on. It interpolates by a polynomial in the level's
// size, through the first `known` rows of `kernels` and the last row.
void interpolate_levels(const Dense& kernels, Index known, View<double> out) {
  const auto size = [&](Index j) { return size_of(j < known ? j : kernels.rows - 1); };
  Dense weights(out.rows, known + 1);
  for (Index i = 0; i < out.rows; ++i) {
    for (Index j = 0; j <= known; ++j) {
      weights(i, j) = 1;
      for (Index k = 0; k <= known; ++k) {
        weights(i, j) *= k == j ? 1 : (size_of(known + i) - size(k)) / (size(j) - size(k));
      }
    }
  }
  multiply(weights.part(0, 0, out.rows, known), kernels.part(0, 0, known, kernels.columns), out);
  multiply(weights.part(0, known, out.rows, 1),
           kernels.part(kernels.rows - 1, 0, 1, kernels.columns), out, Store::kAdd);
}

}  // namespace

Arms::Arms(const Mesh& mesh, const Patch& patch, const GaussRule& rule) : rule_(&rule) {
  for (const Arm& arm : patch) {
    const Span& outer = mesh.span(arm.outer);
    arms_.push_back(
        {&mesh.path_of(arm.outer), arm.piece, arm.leaves ? outer.end : outer.start - 1});
  }
}

bool Arms::is_straight() const {
  return std::all_of(arms_.begin(), arms_.end(),
                     [](const Part& arm) { return arm.path->is_straight(arm.piece); });
}

bool Arms::operator==(const Arms& other) const {
  return rule_ == other.rule_ &&
         std::equal(arms_.begin(), arms_.end(), other.arms_.begin(), other.arms_.end(),
                    [straight = is_straight()](const Part& a, const Part& b) {
                      return a.path == b.path && a.piece == b.piece &&
                             (straight || a.span == b.span);
                    });
}

// Writes the derivatives of z at the nodes of a panel that covers these shares of an arm.
void Arms::sample(Index arm, double from, double to, Complex* slopes, Complex* bends) const {
  const auto& [path, piece, span] = arms_[arm];
  const double half = 0.5 * (to - from) * span;
  const double start = (span < 0 ? 1 : 0) + from * span;
  for (Index j = 0; j < rule_->order; ++j) {
    const Jet jet = path->at(piece, start + half * (1 + rule_->nodes[j]));
    slopes[j] = half * jet.dz;
    if (bends != nullptr) {
      bends[j] = half * half * jet.ddz;
    }
  }
}

// Points come from integrating dz, since z itself has no digits to spare so near the corner.
Complex Arms::chord(Index arm, Index level) const {
  if (const auto& [path, piece, span] = arms_[arm]; path->is_straight(piece)) {
    return path->at(piece, 0).dz * (span * size_of(level));
  }
  std::vector<Complex> slopes(rule_->order);
  sample(arm, 0, size_of(level), slopes.data(), nullptr);
  return std::inner_product(slopes.begin(), slopes.end(), rule_->weights.begin(), Complex(0));
}

void Arms::tip(Index arm, Index level, Complex* points, Complex* slopes) const {
  sample(arm, 0, size_of(level), slopes, nullptr);
  multiply(rule_->running_sums.view(), View<const Complex>{slopes, rule_->order, 1},
           {points, rule_->order, 1});
}

void Arms::ring(Index arm, Index level, Complex* points, Complex* slopes, Complex* bends) const {
  sample(arm, size_of(level + 1), size_of(level), slopes, bends);
  std::fill_n(points, rule_->order, chord(arm, level + 1));
  multiply(rule_->running_sums.view(), View<const Complex>{slopes, rule_->order, 1},
           {points, rule_->order, 1}, Store::kAdd);
}

Levels::Levels(Index arms, Index order, Index depth)
    : arms_(arms), order_(order), kernels_(depth, LevelKernel<double>::entries(arms, order)) {}

// Stores K from the three panels of one arm to those of another.
void Levels::store(const Dense& block, Index level, Index to, Index from) {
  const Index p = order_;
  const LevelKernel<double> kernel(kernels_.row(level), arms_, p);
  copy(block.part(0, 2 * p, 2 * p, p), kernel.inward.part(2 * p * to, p * from, 2 * p, p));
  copy(block.part(2 * p, 0, p, 2 * p), kernel.outer.part(p * to, 2 * p * from, p, 2 * p));
  copy(block.part(2 * p, 2 * p, p, p), kernel.outer.part(p * to, p * (2 * arms_ + from), p, p));
}

Levels::Levels(const GaussRule& rule, const std::vector<Complex>& directions,
               const std::vector<double>& signs)
    : Levels(static_cast<Index>(directions.size()), rule.order, 1) {
  constexpr std::array<double, 4> kCuts{0, 0.25, 0.5, 1};
  Table<Complex> points(3, order_);
  Table<Complex> slopes(3, order_);
  for (Index i = 0; i < 3; ++i) {
    const double half = 0.5 * (kCuts[i + 1] - kCuts[i]);
    for (Index j = 0; j < order_; ++j) {
      points(i, j) = kCuts[i] + half * (1 + rule.nodes[j]);
      slopes(i, j) = half;
    }
  }
  Dense block(3 * order_, 3 * order_);
  std::vector<Complex> targets(block.rows);
  for (Index from = 0; from < arms_; ++from) {
    for (Index to = 0; to < from; ++to) {
      const Complex turn = times(directions[to], std::conj(directions[from]));
      std::transform(points.values.begin(), points.values.end(), targets.begin(),
                     [unit = turn / modulus(turn)](Complex r) { return r.real() * unit; });
      cross_kernel({points.view(), slopes.view()}, targets.data(), signs[from], block.view());
      store(block, 0, to, from);
      // By reflection in the bisector, the block in the other direction differs only in sign.
      for (double& entry : block.values) {
        entry *= -signs[from] * signs[to];
      }
      store(block, 0, from, to);
    }
  }
}

Levels Levels::even_part() const {
  const Index p = order_;
  Levels result(1, p, 1);
  const LevelKernel<const double> whole = kernel(0);
  const LevelKernel<double> even(result.kernels_.row(0), 1, p);
  copy(whole.inward.part(0, p, 2 * p, p), even.inward);
  copy(whole.outer.part(0, 2 * p, p, 2 * p), even.outer.part(0, 0, p, 2 * p));
  copy(whole.outer.part(0, 5 * p, p, p), even.outer.part(0, 2 * p, p, p));
  return result;
}

// Computes the kernel of one level of curved arms. The diagonal is its limit, from the curvature.
void Levels::fill(const Arms& arms, Index level) {
  const Index p = order_;
  Table<Complex> points(3 * arms_, p);
  Table<Complex> slopes(3 * arms_, p);
  Table<Complex> bends(arms_, p);
  for (Index arm = 0; arm < arms_; ++arm) {
    arms.tip(arm, level + 2, points.row(3 * arm), slopes.row(3 * arm));
    arms.ring(arm, level + 1, points.row(3 * arm + 1), slopes.row(3 * arm + 1), nullptr);
    arms.ring(arm, level, points.row(3 * arm + 2), slopes.row(3 * arm + 2), bends.row(arm));
  }
  Dense block(3 * p, 3 * p);
  for (Index from = 0; from < arms_; ++from) {
    const double sign = arms.sign(from);
    const Panels own{points.view().slice(3 * from, 3), slopes.view().slice(3 * from, 3)};
    plain_kernel(own, own.points.data, sign, block.view());
    for (Index j = 0; j < p; ++j) {
      const double turning = times(bends(from, j), inverse(own.slopes.row(2)[j])).imag();
      block(2 * p + j, 2 * p + j) = sign * turning * arms.rule().weights[j] * (0.25 / kPi);
    }
    store(block, level, from, from);
    for (Index to = 0; to < arms_; ++to) {
      if (to != from) {
        cross_kernel(own, points.row(3 * to), sign, block.view());
        store(block, level, to, from);
      }
    }
  }
}

// Except at a cusp, the kernel is analytic in the size of the level. Levels are computed until
// interpolation predicts one of them well, and the others are then interpolated.
Levels::Levels(const Arms& arms, Index depth, double accuracy)
    : Levels(arms.count(), arms.rule().order, depth) {
  constexpr Index kFewestKnown = 3;
  constexpr double kRounding = 1e-14;
  fill(arms, depth - 1);
  Dense missed(1, kernels_.columns);
  for (Index level = 0; level < depth - 1; ++level) {
    fill(arms, level);
    if (level < kFewestKnown) {
      continue;
    }
    interpolate_levels(kernels_, level, missed.view());
    std::transform(missed.row(0), missed.row(1), kernels_.row(level), missed.row(0),
                   std::minus<>());
    // With this level known as well, the error gains a factor of its size.
    if (largest_modulus(missed) < kRounding + accuracy / size_of(level)) {
      interpolate_levels(kernels_, level + 1, kernels_.view().slice(level + 1, depth - level - 2));
      return;
    }
  }
}

template <class Scalar>
RecursionStep<Scalar>::RecursionStep(const GaussRule& rule, const LevelKernel<const double>& kernel,
                                     const ArmValues<Scalar>& inverse_lams,
                                     const Table<Scalar>& smaller)
    : compressed(smaller.rows, smaller.rows) {
  const Index p = rule.order;
  const Index n = smaller.rows;
  const Index q = n / 2;
  // The field on the outer panels that the smaller patch returns for a field that comes into it.
  const Table<Scalar> reflected =
      product(kernel.outer.part(0, 0, q, n), scaled_by_arm(inverse_lams, smaller).view());
  // This becomes the Schur complement on the outer panels.
  Table<Scalar> system = Table<Scalar>::identity(q);
  const Table<Scalar> among_outer = scaled_by_arm(kernel.outer.part(0, n, q, q), inverse_lams);
  std::transform(system.values.begin(), system.values.end(), among_outer.values.begin(),
                 system.values.begin(), std::minus<>());
  multiply(reflected.view(), scaled_by_arm(kernel.inward, inverse_lams).view(), system.view(),
           Store::kSubtract);
  const Table<Scalar> halves = scaled_by_arm(rule.to_halves.view(), ArmValues<Scalar>{1});
  to_outer = Table<Scalar>(q, n);
  for (Index first = 0; first < n; first += 2 * p) {
    multiply(reflected.part(0, first, q, 2 * p), halves.view(), to_outer.part(0, first, q, p));
    for (Index i = 0; i < p; ++i) {
      to_outer(first / 2 + i, first + p + i) = 1;
    }
  }
  Lu<Scalar>(std::move(system)).solve(to_outer.view());
  to_smaller = product(kernel.inward, scaled_by_arm(inverse_lams, to_outer).view());
  for (Index first = 0; first < n; first += 2 * p) {
    for (Index i = 0; i < 2 * p; ++i) {
      Scalar* row = &to_smaller(first + i, first);
      std::transform(row, row + p, halves.row(i), row, std::plus<>());
    }
  }
  for (Index first = 0; first < n; first += 2 * p) {
    const auto moments = product(rule.from_halves.view(), smaller.view().slice(first, 2 * p));
    multiply(moments.view(), to_smaller.view(), compressed.view().slice(first, p));
    copy(to_outer.view().slice(first / 2, p), compressed.view().slice(first + p, p));
  }
}

template struct RecursionStep<double>;
template struct RecursionStep<Complex>;

}  // namespace faberlens
