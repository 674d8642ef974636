#include "nystrom/close_quadrature.hpp"

#include <optional>
#include <utility>
#include <vector>

namespace faberlens {
namespace {

// The sum of the distances to ±1, which is ρ + 1/ρ on the Bernstein ellipse of parameter ρ.
double focal_sum(Complex t) { return modulus(t - 1.0) + modulus(t + 1.0); }

std::optional<Complex> find_root(const Complex* coefficients, Index terms, Complex target,
                                 double limit) {
  constexpr int kMostSteps = 24;
  constexpr double kSettled = 1e-18;  // squared step; the next one would be below rounding
  constexpr double kNudge = 1e-16;    // off the ends and nodes, where the weights are infinite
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
      t.imag(t.imag() == 0 ? kNudge : t.imag());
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

// (z(node) − z(t))/(node − t), without cancellation.
Complex divided_difference(const Complex* coefficients, Index terms, double node, Complex t) {
  Complex earlier_value = 1;
  Complex value = t;
  Complex earlier = 0;
  Complex difference = 1;
  Complex sum = coefficients[1];
  for (Index k = 2; k < terms; ++k) {
    const double share = 1 / static_cast<double>(k);
    earlier = std::exchange(difference,
                            (2 - share) * (value + node * difference) - (1 - share) * earlier);
    earlier_value =
        std::exchange(value, (2 - share) * times(t, value) - (1 - share) * earlier_value);
    sum += times(coefficients[k], difference);
  }
  return sum;
}

// Next to a node, its plain term and its correction are large and must cancel. The first comes from
// rounded coordinates and the second from the root, so the first is replaced to match.
void match_nearest_node(const Panels& panels, Index panel, const GaussRule& rule, Complex target,
                        Complex t, Complex* out) {
  for (Index j = 0; j < rule.count; ++j) {
    const Complex offset = panels.points.row(panel)[j] - target;
    if (4 * squared(t - rule.nodes[j]) < rule.weights[j] * rule.weights[j] && offset != 0.0) {
      const Complex slope =
          divided_difference(panels.series.row(panel), panels.series.columns, rule.nodes[j], t);
      const Complex change = inverse(times(rule.nodes[j] - t, slope)) - inverse(offset);
      out[j] += rule.weights[j] * times(panels.slopes.row(panel)[j], change);
    }
  }
}

}  // namespace

void close_weights(const Team& team, const Panels& panels, const GaussRule& rule,
                   const ClosePairs& pairs, double reach, Complex* roots, View<Complex> weights) {
  constexpr Index kChunk = 512;
  const std::vector<double> barycentric = barycentric_weights(rule);
  team.for_chunks(pairs.count, kChunk, [&](Index first, Index count) {
    for (Index i = first; i < first + count; ++i) {
      const Index panel = pairs.panels[i];
      const auto root = find_root(panels.series.row(panel), panels.series.columns, pairs.targets[i],
                                  reach + 1 / reach);
      roots[i] = root.value_or(Complex(HUGE_VAL, 0));
      if (root) {
        fill_weights(rule, barycentric.data(), *root, weights.row(i));
        match_nearest_node(panels, panel, rule, pairs.targets[i], *root, weights.row(i));
      } else {
        std::fill_n(weights.row(i), rule.count, Complex(0));
      }
    }
  });
}

}  // namespace faberlens
