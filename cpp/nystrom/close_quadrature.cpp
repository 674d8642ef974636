#include "nystrom/close_quadrature.hpp"

#include <optional>
#include <vector>

namespace faberlens {
namespace {

// The sum of the distances to ±1, which is ρ + 1/ρ on the Bernstein ellipse of parameter ρ.
double focal_sum(Complex t) { return modulus(t - 1.0) + modulus(t + 1.0); }

std::optional<Complex> find_root(const Complex* coefficients, Index terms, Complex target,
                                 double limit) {
  constexpr int kMostSteps = 24;
  constexpr double kSettled = 1e-18;  // squared step; the next one would be below rounding
  while (terms > 2 && coefficients[terms - 1] == 0.0) {
    --terms;
  }
  const Complex offset = coefficients[0] - target;
  Complex t = -times(offset, inverse(coefficients[1]));
  for (int step = 0; step < kMostSteps && focal_sum(t) < 2 * limit; ++step) {
    Complex previous = 1;
    Complex current = t;
    Complex derivative = 1;
    Complex value = offset + times(coefficients[1], t);
    Complex slope = coefficients[1];
    for (Index k = 2; k < terms; ++k) {
      const auto n = static_cast<double>(k);
      derivative = n * current + times(t, derivative);
      const Complex next = (2 - 1 / n) * times(t, current) - (1 - 1 / n) * previous;
      previous = current;
      current = next;
      value += times(coefficients[k], current);
      slope += times(coefficients[k], derivative);
    }
    const Complex change = times(value, inverse(slope));
    t -= change;
    if (squared(change) < kSettled) {
      return focal_sum(t) < limit ? std::optional(t) : std::nullopt;
    }
  }
  return std::nullopt;
}

std::vector<double> barycentric_weights(const GaussRule& rule) {
  std::vector<double> weights(rule.count, 1.0);
  for (Index j = 0; j < rule.count; ++j) {
    for (Index k = 0; k < rule.count; ++k) {
      weights[j] /= k == j ? 1.0 : rule.nodes[j] - rule.nodes[k];
    }
  }
  return weights;
}

void fill_weights(const GaussRule& rule, const double* barycentric, Complex t, Complex* out) {
  // A target on the end of a panel would make the logarithm infinite.
  constexpr double kNudge = 1e-16;
  if (t.imag() == 0) {
    t.imag(kNudge);
  }
  const Complex ratio = times(t - 1.0, inverse(t + 1.0));
  Complex missed(0.5 * std::log(squared(ratio)), std::arg(ratio));
  Complex nodal = 1;
  for (Index j = 0; j < rule.count; ++j) {
    out[j] = inverse(t - rule.nodes[j]);
    missed += rule.weights[j] * out[j];
    nodal = times(nodal, t - rule.nodes[j]);
  }
  const Complex common = times(missed, nodal);
  for (Index j = 0; j < rule.count; ++j) {
    out[j] = barycentric[j] * times(common, out[j]);
  }
}

}  // namespace

void close_weights(const Team& team, View<const Complex> panels, const GaussRule& rule,
                   const ClosePairs& pairs, double reach, Complex* roots, View<Complex> weights) {
  constexpr Index kChunk = 512;
  const std::vector<double> barycentric = barycentric_weights(rule);
  team.for_chunks(pairs.count, kChunk, [&](Index first, Index count) {
    for (Index i = first; i < first + count; ++i) {
      const auto root = find_root(panels.row(pairs.panels[i]), panels.columns, pairs.targets[i],
                                  reach + 1 / reach);
      roots[i] = root.value_or(Complex(HUGE_VAL, 0));
      if (root) {
        fill_weights(rule, barycentric.data(), *root, weights.row(i));
      } else {
        std::fill_n(weights.row(i), rule.count, Complex(0));
      }
    }
  });
}

}  // namespace faberlens
