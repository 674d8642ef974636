#include "fitting/prior.hpp"

#include "algebra/small.hpp"

namespace faberlens {
namespace {

// Returns the coefficients of (z + skew·conj z)/scale, taken about the curve's centre.
std::vector<Complex> sheared(const FourierSeries& z, Complex skew, double scale) {
  const Complex* middle = z.coefficients + z.bandwidth;
  std::vector<Complex> result;
  for (Index k = -z.bandwidth; k <= z.bandwidth; ++k) {
    result.push_back(k == 0 ? middle[0] : (middle[k] + times(skew, std::conj(middle[-k]))) / scale);
  }
  return result;
}

// Returns the coefficients of w, which is the outline before it is squeezed.
std::vector<Complex> unsqueezed(const OutlinePrior& prior, const Complex* unknowns) {
  std::vector<Complex> result(prior.deviations.size());
  for (std::size_t k = 0; k < result.size(); ++k) {
    result[k] = unknowns[k] * prior.deviations[k];
  }
  return result;
}

}  // namespace

void OutlinePrior::unknowns(const Complex* coefficients, Complex* out) const {
  const std::vector<Complex> w = sheared({coefficients, bandwidth()}, -skew, 1 - modulus(skew));
  for (std::size_t k = 0; k < w.size(); ++k) {
    out[k] = w[k] / deviations[k];
  }
}

std::vector<Complex> OutlinePrior::coefficients(const Complex* unknowns) const {
  return sheared({unsqueezed(*this, unknowns).data(), bandwidth()}, skew, 1 + modulus(skew));
}

Dense OutlinePrior::motions(const std::vector<Complex>& factors) const {
  const EqualSteps steps(static_cast<Index>(factors.size()));
  Dense result(steps.count(), 4 * bandwidth() + 2);
  const View<Complex> out = as_scalars<Complex>(result.view());
  const double shrinkage = 1 / (1 + modulus(skew));
  for (Index j = 0; j < out.rows; ++j) {
    const Complex squeezed = shrinkage * (factors[j] + std::conj(times(skew, factors[j])));
    Complex* row = out.row(j);
    steps.waves(j, bandwidth(), row);
    for (Index k = 0; k < out.columns; ++k) {
      row[k] = std::conj(times(row[k], squeezed)) * deviations[k];
    }
    row[bandwidth()] = std::conj(factors[j]) * deviations[bandwidth()];
  }
  return result;
}

std::vector<double> OutlinePrior::unevenness(const Complex* unknowns, Dense* derivative) const {
  // A quotient has more modes than its parts. On fewer steps a fit could hide a cusp between them.
  constexpr Index kStepsPerMode = 8;
  const EqualSteps steps(kStepsPerMode * std::max(bandwidth(), Index{2}));
  const std::vector<Complex> w = unsqueezed(*this, unknowns);
  const std::vector<Complex> velocities = steps.sample({w.data(), bandwidth()}, 1);
  const std::vector<Complex> bends = steps.sample({w.data(), bandwidth()}, 2);
  const double weight = evenness * std::sqrt(size / static_cast<double>(steps.count()));
  std::vector<double> residuals(steps.count());
  if (derivative != nullptr) {
    *derivative = Dense(steps.count(), 4 * bandwidth() + 2);
  }
  for (Index j = 0; j < steps.count(); ++j) {
    const Complex slowness = inverse(velocities[j]);
    const Complex rate = times(bends[j], slowness);
    const double scale = weight / std::sqrt(modulus(velocities[j]));
    residuals[j] = scale * rate.real();
    if (derivative == nullptr) {
      continue;
    }
    // A change of w changes the residual by Re(of_bend·w″ + i·of_velocity·w′).
    const Complex of_bend = scale * slowness;
    const Complex of_velocity = times(times({0, 1}, of_bend), rate + rate.real() / 2);
    Complex* row = as_scalars<Complex>(derivative->view()).row(j);
    steps.waves(j, bandwidth(), row);
    for (Index k = 0; k <= 2 * bandwidth(); ++k) {
      const auto mode = static_cast<double>(k - bandwidth());
      const Complex factor = (of_velocity + mode * of_bend) * (-mode * deviations[k]);
      row[k] = std::conj(times(row[k], factor));
    }
  }
  return residuals;
}

}  // namespace faberlens
