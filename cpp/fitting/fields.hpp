// The fields that some outlines scatter, with the derivatives of their responses.
//
// The responses are R[i, k] = ∫ ∂_ν H_i (λ − K)⁻¹[H_k] ds, for the harmonic functions H of the
// data. Their derivatives need the densities μ = (λ − K)⁻¹[H] and φ = (λ − K*)⁻¹[∂_ν H]. Here λμ is
// called a potential and λφ·ds a stream. forward/sensitivity/fields.py states Hadamard's formula.
#pragma once

#include "fitting/observation.hpp"
#include "fitting/outline_set.hpp"
#include "solve/discretization.hpp"

namespace faberlens {

// Rounds a number of nodes up to fill the widest vector registers.
inline Index whole_vectors(Index count) {
  constexpr Index kLanes = 8;
  return (count + kLanes - 1) / kLanes * kLanes;
}

// The least numbers of nodes on which the derivatives by every mode of each outline are accurate.
std::vector<Index> least_counts(const OutlineSet& outlines);

// The layers of a matrix (see observation.hpp) stand one above the other in all results, and side
// by side in the fields on the nodes. Results are kept, so one thread at a time may use an
// instance.
class Fields {
 public:
  // Solves by the trapezoidal rule, with so many nodes on each outline, each a multiple of 4.
  Fields(const WhitenedData& data, std::shared_ptr<const OutlineSet> outlines,
         std::vector<Index> counts);

  const Dense& responses() const { return responses_; }
  const std::vector<Index>& counts() const { return counts_; }

  // For each outline, the rule's mean error on K[1], which shows whether it has enough nodes.
  const std::vector<double>& defects() const { return defects_; }

  // Returns the derivatives of the packed responses of the mixed functions, as [pair, unknown]. The
  // unknowns are those of `outlines`, which has the same curves and contrasts as were solved for,
  // but may have other priors and more modes.
  Dense derivatives(const ResidualDerivative& linear, const OutlineSet& outlines);

  // Returns the change of those responses for a small disk at each point, as [pair, point]. This is
  // their topological derivative. A disk's strength, given as [frequency, point], is its contrast
  // times its squared radius times the conductivity around it.
  template <class Scalar>
  Dense disk_changes(const WhitenedData& data, const ResidualDerivative& linear,
                     const std::vector<Complex>& points, View<const Scalar> strengths);

  // Where a point lies among the outlines.
  struct Location {
    double distance;  // to the nearest node, or 0 if that is too near for disk_changes
    Index parent;     // the innermost outline around it, or −1
  };
  Location locate(Complex point) const;

 private:
  Index layers() const { return outlines_->frequencies() * outlines_->parts(); }
  Index first_node(Index outline) const { return problem_->layer().first_node(outline); }
  std::vector<Complex> inverse_lams(Index frequency, double sign) const;
  Dense solve(double sign, Dense right) const;
  bool solve_together(double sign, const Dense& right, Dense& out) const;
  template <class Scalar>
  void solve_each(double sign, const Dense& right, Dense& out) const;
  Dense over_lams(Dense fields) const;
  Dense differentiated(const Dense& fields, int times) const;
  const Dense& streams(const ResidualDerivative& linear);
  template <class Scalar>
  void find_gradients(const ResidualDerivative& linear);

  std::shared_ptr<const OutlineSet> outlines_;
  std::vector<Index> counts_;
  std::unique_ptr<Discretization> problem_;  // null if there are no outlines
  std::vector<double> defects_;
  Dense fluxes_;      // ∂_ν H·ds
  Dense potentials_;  // λμ
  Dense responses_;
  std::vector<double> mixing_;  // for which the streams and the derivatives below were found
  Dense streams_;               // λφ·ds
  Dense by_shape_;     // [pair, node], to be summed against h·dt/|z′| for the normal displacement h
  Dense by_contrast_;  // [pair, outline], for the logarithm of the contrast
  std::vector<std::vector<Complex>> normal_factors_;
};

}  // namespace faberlens
