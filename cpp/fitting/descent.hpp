// Levenberg–Marquardt steps towards the most probable outlines.
//
// Precise data act as nonlinear constraints, so a useful step may raise the cost: the Maratos
// effect. Such a step is taken if its simplified Newton correction is shorter than the step, as in
// the natural monotonicity test of Deuflhard, "Newton Methods for Nonlinear Problems" (2004).
// Restoration steps follow. They ignore the prior, and aim at the residuals that the linear model
// had predicted for that step.
#pragma once

#include "fitting/iterate.hpp"

namespace faberlens {

// Returns the most probable iterate reached. The steps end once one would lower the cost by less
// than `least_gain`. If they end at the limit on their number, or on the attempts at one of them,
// the result's memory says so. If `roughly`, the first iterate after a step whose expected χ² for
// each datum is under 1 is returned at once.
std::shared_ptr<Iterate> descend(const std::shared_ptr<Iterate>& start, double least_gain,
                                 bool roughly);

}  // namespace faberlens
