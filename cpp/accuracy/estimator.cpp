#include "accuracy/estimator.hpp"

#include <cmath>
#include <numeric>

#include "algebra/tall.hpp"
#include "support/complex.hpp"

namespace faberlens {
namespace {

constexpr double kRounding = 1e-15;
constexpr double kTiny = 1e-300;
// A response this far below its first Born term has cancelled, as a neutral inclusion's does.
constexpr double kVanished = 1e-8;
// These two were chosen by comparing estimates with true errors on coarse nodes.
constexpr double kSafety = 4;
constexpr double kCoarse = 0.03;

// The larger of two errors. A NaN in b counts as infinite, where std::max would ignore it.
double worse(double a, double b) { return std::isnan(b) ? HUGE_VAL : std::max(a, b); }

// The other of the pair Re zᵐ, Im zᵐ.
Index partner_of(Index i) { return i % 2 == 0 ? i + 1 : i - 1; }

double magnitude(double re, double im) { return im == 0 ? std::abs(re) : std::hypot(re, im); }

double magnitude(const std::vector<Dense>& planes, Index at) {
  return magnitude(planes[0].values[at], planes.size() == 2 ? planes[1].values[at] : 0);
}

}  // namespace

ErrorEstimator::ErrorEstimator(const Team& team, const Excitation& excitation)
    : family_(excitation.family),
      magnification_(excitation.magnification),
      pairing_(excitation.values.columns, excitation.values.columns),
      weighted_(pairing_) {
  const Index n = size();
  // One pass sums the pairing, the weighted pairing, the squared norms, ∫ 1 and ∫ |defect|.
  Dense sums(2 * n + 3, n);
  const Index rows = excitation.values.rows;
  sum_over_rows(team.for_work(2 * rows * n * n), rows, sums.view(),
                [&](Index first, Index count, Matrix sum) {
                  const ConstMatrix values = excitation.values.slice(first, count);
                  const ConstMatrix fluxes = excitation.fluxes.slice(first, count);
                  multiply_transposed(fluxes, values, sum.slice(0, n), Store::kAdd);
                  Dense weighted(count, n);
                  double* norms = sum.row(2 * n);
                  double length = 0;
                  double missed = 0;
                  for (Index i = 0; i < count; ++i) {
                    const double defect = excitation.defects[first + i];
                    const double* row = values.row(i);
                    for (Index j = 0; j < n; ++j) {
                      norms[j] += row[j] * row[j];
                      weighted(i, j) = defect * row[j];
                    }
                    length += excitation.weights[first + i];
                    missed += excitation.weights[first + i] * std::abs(defect);
                  }
                  *sum.row(2 * n + 1) += length;
                  *sum.row(2 * n + 2) += missed;
                  multiply_transposed(fluxes, weighted.view(), sum.slice(n, n), Store::kAdd);
                });
  std::copy_n(&sums(0, 0), n * n, pairing_.values.begin());
  std::copy_n(&sums(n, 0), n * n, weighted_.values.begin());
  const double length = sums(2 * n + 1, 0);
  mean_defect_ = sums(2 * n + 2, 0) / length;

  Dense norms(n, n);
  for (Index j = 0; j < n; ++j) {
    norms(j, j) = sums(2 * n, j);
  }
  const std::vector<double> uncancelled = sizes({norms});
  const std::vector<double> paired = sizes({pairing_});
  for (Index j = 0; j < n; ++j) {
    cancellation_ = worse(cancellation_, 2 * kPi * uncancelled[j] / (paired[j] + kTiny) / length);
  }
  if (excitation.change) {
    change_ = transposed(copied(*excitation.change));
    user_pairing_ = in_user_frame(pairing_);
  }
}

double ErrorEstimator::cancellation_in(const Response& response) const {
  // Beyond that of a perfect conductor, a response no longer grows with 1/λ.
  const double strength = std::min(response.strength, 2.0);
  const std::vector<double> born = sizes({pairing_});
  Planes natural(1, Dense(size(), size()));
  for (Index i = 0; i < size(); ++i) {
    natural[0](i, i) = strength * born[i];
  }
  const Planes matrix = split(response.data, response.parts);
  return std::max(1.0, relative(natural, matrix, pairing_, response.strength));
}

double ErrorEstimator::assess(const Response& response, double residual, double growth,
                              bool alone) const {
  const Index n = size();
  const Index parts = response.parts;
  const double strength = response.strength;
  if (strength == 0) {
    return 0;
  }
  if (!std::isfinite(std::accumulate(response.data, response.data + n * n * parts, 0.0))) {
    return HUGE_VAL;
  }
  Planes entry_errors(1, Dense(n, n));
  for (Index i = 0; i < n && family_ != Family::kAny; ++i) {
    for (Index j = 0; j < i; ++j) {
      double* lower = response.data + (i * n + j) * parts;
      double* upper = response.data + (j * n + i) * parts;
      const double asymmetry = magnitude(lower[0] - upper[0], parts == 2 ? lower[1] - upper[1] : 0);
      entry_errors[0](i, j) = entry_errors[0](j, i) = asymmetry / 2;
      for (Index part = 0; part < parts; ++part) {
        lower[part] = upper[part] = (lower[part] + upper[part]) / 2;
      }
    }
  }
  double error = (residual * cancellation_ + kRounding * strength) * growth + kRounding;
  if (alone) {
    // Two identities, K[1] = ½ and Green's, show the rule's error to first order. The square of the
    // defects covers a very coarse rule.
    const double magnified = strength * growth * strength * growth / 2;
    for (Index i = 0; i < n; ++i) {
      for (Index j = 0; j < n; ++j) {
        const double rule = magnified * std::abs(weighted_(i, j)) + strength * green_residual(i, j);
        entry_errors[0](i, j) = kSafety * (entry_errors[0](i, j) + rule);
      }
    }
    const double coarseness = std::min(growth * mean_defect_ / kCoarse, 10.0);
    error += coarseness * coarseness;
  }
  return worse(
      0, error + in_both_frames(std::move(entry_errors), split(response.data, parts), strength));
}

double ErrorEstimator::gap(const Response& response, const double* other) const {
  std::vector<double> difference(size() * size() * response.parts);
  std::transform(response.data, response.data + difference.size(), other, difference.begin(),
                 std::minus<>());
  return in_both_frames(split(difference.data(), response.parts),
                        split(response.data, response.parts), response.strength);
}

// Separates a response's interleaved real and imaginary parts.
ErrorEstimator::Planes ErrorEstimator::split(const double* data, Index parts) const {
  Planes planes(parts, Dense(size(), size()));
  for (Index part = 0; part < parts; ++part) {
    for (Index at = 0; at < size() * size(); ++at) {
      planes[part].values[at] = data[at * parts + part];
    }
  }
  return planes;
}

// Returns a size s_i for each function. Entry (i, j) is measured against √(s_i·s_j).
std::vector<double> ErrorEstimator::sizes(const Planes& matrix) const {
  const Index n = size();
  std::vector<double> result(n);
  if (family_ == Family::kAny) {
    double largest = 0;
    for (Index at = 0; at < n * n; ++at) {
      largest = std::max(largest, magnitude(matrix, at));
    }
    result.assign(n, largest);
    return result;
  }
  for (Index i = 0; i < n; ++i) {
    const Index twin = family_ == Family::kPowers ? partner_of(i) : i;
    const auto mean = [&](const Dense& plane) { return (plane(i, i) + plane(twin, twin)) / 2; };
    result[i] = magnitude(mean(matrix[0]), matrix.size() == 2 ? mean(matrix[1]) : 0);
  }
  return result;
}

// The largest error relative to its entry's size. Where the response has cancelled to nothing, the
// size of the first Born term is used instead.
double ErrorEstimator::relative(const Planes& errors, const Planes& matrix, const Dense& pairing,
                                double strength) const {
  const Index n = size();
  std::vector<double> factors = sizes(matrix);
  const std::vector<double> born = sizes({pairing});
  for (Index i = 0; i < n; ++i) {
    const double natural = strength * born[i];
    factors[i] = 1 / std::sqrt((factors[i] > kVanished * natural ? factors[i] : natural) + kTiny);
  }
  double largest = 0;
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) {
      largest = worse(largest, magnitude(errors, i * n + j) * factors[j] * factors[i]);
    }
  }
  return largest;
}

// The larger of the relative errors in the solver's frame and in the user's.
double ErrorEstimator::in_both_frames(Planes errors, Planes matrix, double strength) const {
  const double local = relative(errors, matrix, pairing_, strength);
  if (change_.rows == 0) {
    return local * magnification_;
  }
  for (Planes* planes : {&errors, &matrix}) {
    for (Dense& plane : *planes) {
      plane = in_user_frame(plane);
    }
  }
  return std::max(local, relative(errors, matrix, user_pairing_, strength));
}

// Returns change·matrix·changeᵀ.
Dense ErrorEstimator::in_user_frame(const Dense& matrix) const {
  Dense half(size(), size());
  Dense whole(size(), size());
  multiply(matrix.view(), change_.view(), half.view());
  multiply_transposed(change_.view(), half.view(), whole.view());
  return whole;
}

// How far entry (i, j) of the pairing violates Green's identities, which shows the rule's error.
double ErrorEstimator::green_residual(Index i, Index j) const {
  if (family_ == Family::kPowers) {
    // ∫ zⁿ ∂_ν zᵐ ds = 0: turning both functions by a right angle changes nothing.
    const double turned = pairing_(partner_of(i), partner_of(j));
    return std::abs(pairing_(i, j) - ((i + j) % 2 == 0 ? turned : -turned)) / 2;
  }
  return family_ == Family::kHarmonic ? std::abs(pairing_(i, j) - pairing_(j, i)) : 0;
}

}  // namespace faberlens
