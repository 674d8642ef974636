// One iterate of the optimiser: a set of outlines with its fields, residuals and cost.
#pragma once

#include <numeric>

#include "fitting/fields.hpp"
#include "fitting/normal_equations.hpp"

namespace faberlens {

// The χ² for each datum from which a fit has failed to meet the data.
constexpr double kMissed = 2;
// The tolerance at which the coarse features of a scene are in. It is tight enough that the prior
// does not pull a good start apart.
constexpr double kSketchTolerance = 0.02;

// What the steps that led to an iterate pass on to the next one.
struct StepMemory {
  double damping = 1;
  bool is_touching = false;  // whether one of them ran into an outline or a wall
  // The residuals that a restoration step (see descent.hpp) is to reach, or empty if none is due.
  std::vector<double> aim;
  bool is_near = false;                        // whether a small correction would reach them
  std::shared_ptr<NormalEquations> equations;  // those from which that step began
  bool is_cut_short = false;  // whether the descent that ended here ran out of steps or attempts
};

inline double squared_norm(const std::vector<double>& x) {
  return std::inner_product(x.begin(), x.end(), x.begin(), 0.0);
}

// If χ² for each datum exceeds 1, an iterate inflates the data's variances by that factor, so that
// a wrong model is not overfitted and can be compared with another. It does so by multiplying the
// residuals by a weight of 1 or less.
class Iterate {
 public:
  // The fields must be of the same curves and contrasts. The weight is at least `least_weight`.
  Iterate(std::shared_ptr<const WhitenedData> whitened, std::shared_ptr<OutlineSet> set,
          std::shared_ptr<Fields> solved, double least_weight);

  const std::vector<double>& residuals() const { return comparison_.residuals; }
  double weight() const { return weight_; }
  double prior_cost() const { return prior_cost_; }

  // The sum of the squared residuals, over the number of data.
  double chi_square() const { return squares_ / data->count; }

  // The χ² for each datum that a pending restoration will reach if it is small, or else as it is.
  double expected_chi_square() const;

  // Minus twice the log posterior, with this weight on the residuals.
  double cost(double weight) const { return weight * weight * squares_ + prior_cost_; }

  // The log density of the whitened data and the unknowns together, up to a constant.
  double log_joint() const { return data->count * std::log(weight_) - cost(weight_) / 2; }

  // The derivative of the residuals by the responses, and the normal equations. Both are kept.
  const ResidualDerivative& linear();
  const std::shared_ptr<NormalEquations>& equations();

  // The normal equations here or one step back, whichever are at hand.
  const std::shared_ptr<NormalEquations>& recent_equations();

  // Returns the change of the weighted residuals for columns of changes of the packed responses.
  Dense pushed(const Dense& changes);

  std::shared_ptr<const WhitenedData> data;
  std::shared_ptr<OutlineSet> outlines;
  std::shared_ptr<Fields> fields;
  StepMemory memory;

 private:
  Comparison comparison_;
  double squares_;
  double prior_cost_;
  double weight_;
  ResidualDerivative linear_;
  std::shared_ptr<NormalEquations> equations_;
};

}  // namespace faberlens
