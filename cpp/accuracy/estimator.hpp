// Estimates the relative error of a computed response, the matrix ∫ flux_i (λ − K)⁻¹[value_j] ds.
#pragma once

#include <cstdint>
#include <optional>

#include "support/dense.hpp"
#include "threads/team.hpp"

namespace faberlens {

// The kind of exciting functions, which decides what identities hold and how entries are compared.
enum class Family : std::uint8_t {
  kAny,       // no identity; every entry is measured against the largest
  kHarmonic,  // a symmetric response; entry (i, j) is measured against (i, i) and (j, j)
  kPowers,    // also in pairs Re zᵐ and Im zᵐ, which share a size
};

// The exciting functions and their normal derivatives on the nodes.
struct Excitation {
  Family family;
  // Both have a column for each function, and are scaled by the square roots of the weights.
  ConstMatrix values;
  ConstMatrix fluxes;
  const double* weights;
  const double* defects;  // the rule's error on K[1] at each node
  // Errors are also measured in the user's frame, as change·error·changeᵀ. Without that matrix,
  // they are multiplied by `magnification`.
  std::optional<ConstMatrix> change;
  double magnification;
};

// A square matrix whose entries are `parts` doubles each: 1 if real, 2 if complex.
struct Response {
  double* data;
  Index parts;
  double strength;  // the largest 1/|λ| over the curves
};

// Estimates the errors of the responses to one Excitation, from identities that they must satisfy.
class ErrorEstimator {
 public:
  ErrorEstimator(const Team& team, const Excitation& excitation);

  Index size() const { return pairing_.rows; }

  // How much the pairing of fluxes with values cancels, and so magnifies a solver's residual.
  double cancellation() const { return cancellation_; }

  // How far the response lies below its first Born term, and at least 1. The parts of a thin or
  // neutral coating cancel, and their errors then count so many times more.
  double cancellation_in(const Response& response) const;

  // Makes the response symmetric if the true one is, and returns its estimated relative error. That
  // sums the solver's error, rounding and the asymmetry. If the response stands `alone`, with no
  // finer one to compare, it also counts the quadrature error.
  double assess(const Response& response, double residual, double growth, bool alone) const;

  // The largest relative difference of an entry from that of `other`, which is laid out alike.
  double gap(const Response& response, const double* other) const;

 private:
  // Real parts and, of a complex matrix, imaginary ones.
  using Planes = std::vector<Dense>;

  Planes split(const double* data, Index parts) const;
  std::vector<double> sizes(const Planes& matrix) const;
  double relative(const Planes& errors, const Planes& matrix, const Dense& pairing,
                  double strength) const;
  double in_both_frames(Planes errors, Planes matrix, double strength) const;
  Dense in_user_frame(const Dense& matrix) const;
  double green_residual(Index i, Index j) const;

  Family family_;
  double magnification_;
  // The change of frame is stored transposed, and is empty if there is none.
  Dense change_{0, 0};
  Dense pairing_;  // ∫ flux_i·value_j ds, the first Born term times λ
  Dense user_pairing_{0, 0};
  Dense weighted_;  // the pairing with the defects as a weight
  double mean_defect_ = 0;
  double cancellation_ = 1;
};

}  // namespace faberlens
