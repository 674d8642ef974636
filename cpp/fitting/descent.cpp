#include "fitting/descent.hpp"

#include "algebra/factors.hpp"
#include "algebra/triangular.hpp"
#include "fitting/contact.hpp"

namespace faberlens {
namespace {

using Vector = std::vector<double>;
using SharedIterate = std::shared_ptr<Iterate>;

// The limit on the steps of a descent, not counting restorations, and on the attempts at each.
constexpr Index kMostTries = 8;

// Returns a + factor·b.
Vector plus(Vector a, double factor, const Vector& b) {
  for (std::size_t i = 0; i < a.size(); ++i) {
    a[i] += factor * b[i];
  }
  return a;
}

// Returns the gradient of ½‖weight·(from − to)‖² by the unknowns, at the residuals `from`.
Vector pull(const NormalEquations& equations, double weight, const Vector& from, const Vector& to) {
  return applied_transposed(equations.jacobian,
                            plus(Vector(from.size()), weight, plus(from, -1, to)));
}

// Returns the unknowns after Newton's step, with those that would pass their ceilings held there.
Vector stepped(const OutlineSet& outlines, const Dense& root, const Vector& gradient) {
  const Vector free = plus(outlines.unknowns(), -1, solve_with_root(root, gradient));
  const Vector& ceilings = outlines.ceilings();
  Vector moved = free;
  std::vector<Index> held;
  std::vector<Vector> along;  // how the step changes with the multiplier of each held unknown
  for (Index count = 0;; count = static_cast<Index>(held.size())) {
    for (Index i = 0; i < outlines.size(); ++i) {
      if (moved[i] > ceilings[i]) {
        Vector unit(free.size());
        unit[held.emplace_back(i)] = 1;
        along.push_back(solve_with_root(root, unit));
      }
    }
    const auto size = static_cast<Index>(held.size());
    if (size == count) {
      return moved;
    }
    Dense system(size, size + 1);
    for (Index i = 0; i < size; ++i) {
      for (Index j = 0; j < size; ++j) {
        system(i, j) = along[j][held[i]];
      }
      system(i, size) = free[held[i]] - ceilings[held[i]];
    }
    const Matrix multipliers = solve_augmented(system);
    moved = free;
    for (Index j = 0; j < size; ++j) {
      moved = plus(std::move(moved), -multipliers.row(j)[0], along[j]);
    }
    for (const Index i : held) {
      moved[i] = ceilings[i];
    }
  }
}

// Solves for these outlines on at least `counts` nodes, with the data and least weight of `like`.
SharedIterate solved(const Iterate& like, const std::shared_ptr<OutlineSet>& outlines,
                     std::vector<Index> counts) {
  const std::vector<Index> least = least_counts(*outlines);
  for (std::size_t i = 0; i < counts.size(); ++i) {
    counts[i] = std::max(counts[i], least[i]);
  }
  auto fields = std::make_shared<Fields>(*like.data, outlines, std::move(counts));
  return std::make_shared<Iterate>(like.data, outlines, std::move(fields), like.weight());
}

// Returns the largest residual that errors as large as the responses' asymmetry would cause.
double asymmetry(Iterate& iterate) {
  const Dense& responses = iterate.fields->responses();
  const ResidualDerivative& linear = iterate.linear();
  Dense changes(0, 1);
  for (Index first = 0; first < responses.rows; first += responses.columns) {
    const Dense half = linear.mixed(responses.view().slice(first, responses.columns));
    const Dense mixed = linear.mixed(transposed(half).view());
    for (Index i = 0; i < mixed.rows; ++i) {
      for (Index j = i; j < mixed.rows; ++j, ++changes.rows) {
        changes.values.push_back((mixed(i, j) - mixed(j, i)) / std::sqrt(2.0));
      }
    }
  }
  return largest_modulus(iterate.pushed(changes));
}

// Returns the iterate with more nodes on the outlines where the rule errs on K[1], and if asked,
// where it errs most while the responses are not symmetric. An outline that reaches kMostNodes
// stays unresolved, which only its defect shows.
SharedIterate resolved(SharedIterate iterate, bool check_symmetry) {
  constexpr double kDefectPerError = 30;  // the responses err far less than the rule does on K[1]
  constexpr Index kMostNodes = 448;       // on one outline
  while (iterate->outlines->count() > 0) {
    const Vector& defects = iterate->fields->defects();
    const double worst = *std::max_element(defects.begin(), defects.end());
    double limit = kDefectPerError * iterate->data->tolerance / iterate->weight();
    if (check_symmetry && worst <= limit && asymmetry(*iterate) > 1) {
      limit = worst / 2;
    }
    std::vector<Index> counts = iterate->fields->counts();
    for (std::size_t i = 0; i < counts.size(); ++i) {
      if (defects[i] > limit) {
        counts[i] = std::min(whole_vectors(counts[i] + counts[i] / 3), kMostNodes);
      }
    }
    if (counts == iterate->fields->counts()) {
      break;
    }
    SharedIterate finer = solved(*iterate, iterate->outlines, std::move(counts));
    finer->memory = iterate->memory;
    iterate = std::move(finer);
  }
  return iterate;
}

// A step that has been tried, with the model from which it was found.
struct Step {
  const Dense& root;  // of the damped Hessian
  double length;      // squared, in deviations of the prior
  Vector linear;      // the residuals that it should reach
  double predicted;   // the fall of the cost that it should bring
};

// Returns whether to accept the step from `from` to `trial`. It also sets the trial's damping and,
// if the residuals are far from those predicted, the aim of a restoration.
bool judge(Iterate& from, const Step& step, Iterate& trial) {
  constexpr double kLeastDamping = 0.3;  // with less, the data's nonlinearity makes steps overshoot
  constexpr double kStrayed = 0.3;  // χ² for each datum; a step that misses by more is restored
  const double weight = from.weight();
  const double gain = (from.cost(weight) - trial.cost(weight)) / step.predicted;
  const bool has_strayed = (1 - gain) * step.predicted > kStrayed * from.data->count;
  StepMemory& memory = trial.memory;
  if (!from.memory.aim.empty()) {
    if (gain > 0.5 && has_strayed) {
      memory.aim = from.memory.aim;
      memory.is_near = from.memory.is_near;
    }
    return gain > 0;
  }
  // The damping follows the ratio of the gain to its prediction, as in Marquardt's method.
  if (gain > 0.5) {
    memory.damping = std::max(memory.damping / 4, kLeastDamping);
  } else if (gain < 0.25) {
    memory.damping = 2 * memory.damping + kLeastDamping;
  }
  if (has_strayed || gain < 0.25) {
    const NormalEquations& equations = *from.equations();
    const Vector correction =
        solve_with_root(step.root, pull(equations, weight, trial.residuals(), step.linear));
    const Vector rest = plus(applied(equations.jacobian, correction), -weight, trial.residuals());
    if (squared_norm(correction) < step.length &&
        squared_norm(rest) + trial.prior_cost() < from.cost(weight)) {
      memory.aim = step.linear;
      memory.is_near = squared_norm(correction) < 1;
    }
  }
  return gain > 0 || !memory.aim.empty();
}

// Returns the iterate after one Levenberg–Marquardt step, or after a restoration if one is due. The
// damping rises until a step is admissible and accepted. The result is null if the predicted fall
// of the cost is under `least_gain`, or if every attempt fails, which sets `is_cut_short`.
SharedIterate next(Iterate& from, double least_gain, bool& is_cut_short) {
  constexpr double kContactDamping = 0.1;  // the penalty for closing a gap, over the cost
  const NormalEquations& equations = *from.equations();
  const double weight = from.weight();
  const bool restores = !from.memory.aim.empty();
  const Vector gradient =
      restores ? pull(equations, weight, from.residuals(), from.memory.aim) : equations.gradient;
  StepMemory memory{from.memory.damping, from.memory.is_touching, {}, false, from.equations()};
  // A long step can bend a slender outline into a local minimum, although it lowers the cost.
  constexpr double kLongest = 2.5;  // in deviations of the prior
  const std::vector<FittedOutline>& all = from.outlines->outlines();
  const auto is_slender = [](const FittedOutline& each) { return each.prior.skew != 0.0; };
  const double longest = std::any_of(all.begin(), all.end(), is_slender) ? kLongest : HUGE_VAL;
  Dense sliding;  // the Hessian plus a penalty on closing narrow places, after a contact
  for (Index attempt = 0; attempt < kMostTries;
       ++attempt, memory.damping = 4 * memory.damping + 1) {
    if (memory.is_touching && sliding.rows == 0) {
      sliding = gram(closing_rates(*from.outlines, *from.data).view());
      sliding.values =
          plus(equations.hessian.values, kContactDamping * from.cost(weight), sliding.values);
    }
    const Dense root = upper_root(memory.is_touching ? sliding : equations.hessian, memory.damping);
    const Vector unknowns = stepped(*from.outlines, root, gradient);
    const Vector move = plus(unknowns, -1, from.outlines->unknowns());
    const Vector slope = plus(applied(equations.hessian, move), 2, equations.gradient);
    const Step step{root, squared_norm(move),
                    plus(from.residuals(), 1 / weight, applied(equations.jacobian, move)),
                    -std::inner_product(move.begin(), move.end(), slope.begin(), 0.0)};
    if (step.predicted < least_gain && (attempt > 0 || step.predicted >= 0 || restores)) {
      return nullptr;
    }
    if (step.length > longest * longest && attempt < kMostTries / 2 - 1) {
      continue;
    }
    // At a fine tolerance, data that even the linear model cannot meet would distort the outlines.
    // The step is then found anew with inflated variances, after which this test cannot hold again.
    const double best = std::min(from.chi_square(), squared_norm(step.linear) / from.data->count);
    if (weight * weight * best > 2 * kMissed && !restores &&
        from.data->tolerance < kSketchTolerance) {
      Iterate inflated(from.data, from.outlines, from.fields, 0);
      return next(inflated, least_gain, is_cut_short);
    }
    if (step.predicted <= 0) {
      continue;
    }
    const std::shared_ptr<OutlineSet> outlines = from.outlines->at(unknowns);
    if (!outlines || !fits_in(*outlines, *from.data)) {
      memory.is_touching = true;
      continue;
    }
    SharedIterate trial = solved(from, outlines, from.fields->counts());
    trial->memory = memory;
    if (judge(from, step, *trial)) {
      return trial;
    }
  }
  is_cut_short = true;
  return nullptr;
}

}  // namespace

SharedIterate descend(const SharedIterate& start, double least_gain, bool roughly) {
  SharedIterate iterate = resolved(start, true);
  SharedIterate best = iterate;
  bool is_cut_short = false;
  for (Index taken = 0; iterate->outlines->count() > 0;) {
    is_cut_short = taken >= kMostTries && iterate->memory.aim.empty();
    const SharedIterate trial = is_cut_short ? nullptr : next(*iterate, least_gain, is_cut_short);
    if (!trial) {
      break;
    }
    taken += iterate->memory.aim.empty() ? 1 : 0;
    iterate = resolved(trial, false);
    if (roughly && iterate->expected_chi_square() < 1) {
      return iterate;
    }
    const double gain = 2 * (iterate->log_joint() - best->log_joint());
    best = gain > 0 ? iterate : best;
    if (iterate->memory.aim.empty() && gain < least_gain &&
        (taken > 1 || iterate->chi_square() < 1)) {
      break;
    }
  }
  best->memory.is_cut_short = is_cut_short;
  return best;
}

}  // namespace faberlens
