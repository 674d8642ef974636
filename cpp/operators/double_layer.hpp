// K on the nodes of one or several closed curves. Vectors are scaled by the roots of the weights,
// so that their norms do not depend on the grading.
#pragma once

#include "operators/cauchy_operator.hpp"

namespace faberlens {

class DoubleLayer {
 public:
  // The nodes' factors are their unit normals. Curve j has the next counts[j] of them.
  DoubleLayer(const Team& team, const Nodes& nodes, const double* weights,
              std::vector<Index> counts, bool stored, double tolerance);

  Index size() const { return kernel_.rows(); }
  Index curves() const { return static_cast<Index>(counts_.size()); }
  const double* scales() const { return scales_.data(); }
  CauchyOperator& kernel() { return kernel_; }

  // Sets the diagonal so that K[1] is ½ plus depths[j], the number of curves around curve j. Had it
  // been the kernel's limit, K[1] would have missed that by `defects`. For a new operator only.
  void fit_diagonal(const Team& team, const Index* depths, const double* curvature,
                    double* defects);

  // On each curve, out loses `share` times the mean of each column of `in`.
  void subtract_means(const Team& team, double share, ConstMatrix in, Matrix out) const;

  // out = K · in, with the eigenvalue ½ of each curve's constant moved to 0.
  void apply_deflated(const Team& team, ConstMatrix in, double slack, Matrix out) const;

 private:
  std::vector<Index> counts_;
  std::vector<double> scales_;
  std::vector<double> lengths_;
  CauchyOperator kernel_;
};

}  // namespace faberlens
