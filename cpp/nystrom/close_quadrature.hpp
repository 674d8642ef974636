// What Gauss quadrature misses of a Cauchy integral over a panel when the target is close.
#pragma once

#include <cstdint>

#include "support/complex.hpp"
#include "threads/team.hpp"

namespace faberlens {

struct GaussRule {
  const double* nodes;
  const double* weights;
  Index count;
};

// A row for each panel: the Legendre coefficients of z(t) on [−1, 1], and z and dz/dt at the nodes.
struct Panels {
  View<const Complex> series;
  View<const Complex> points;
  View<const Complex> slopes;
};

struct ClosePairs {
  const std::int64_t* panels;
  const Complex* targets;
  Index count;
};

// The integrand of ∫ μ dz/(z − target) has a pole at the root t₀ of z(t) = target, with residue
// μ(t₀), so the rule misses μ(t₀) times its error on 1/(t − t₀). Writes t₀ and the weights on μ at
// the nodes that give this product; they are zero if t₀ is outside the Bernstein ellipse of
// parameter `reach`.
void close_weights(const Team& team, const Panels& panels, const GaussRule& rule,
                   const ClosePairs& pairs, double reach, Complex* roots, View<Complex> weights);

}  // namespace faberlens
