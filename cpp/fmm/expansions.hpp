// Series for f(x) = Σ q_j/(z_j − x), for several vectors of strengths at once.
//
// About a box with centre c and radius r, the multipole is α_k = Σ q_j ((z_j − c)/r)^k and the
// local series is f(x) = Σ β_k ((x − c)/r)^k. Term k is stored as `width` real parts, then `width`
// imaginary parts. Every translation is a real Pascal matrix between two diagonal scalings, which
// halves the arithmetic of a complex matrix and needs no table for each pair of boxes.
#pragma once

#include "fmm/tree.hpp"
#include "simd/kernels.hpp"

namespace faberlens {

// The translations of the multipole method, which all add to what `out` holds. The object holds
// scratch space, so each task needs its own.
class Expansions {
 public:
  Expansions(Index terms, Index width);

  void points_to_multipole(const Points& sources, const double* strengths, const Box& box,
                           double* out);
  void points_to_local(const Points& sources, const double* strengths, const Box& box, Index terms,
                       double* out);
  void multipole_to_parent(const Box& child, const double* multipole, const Box& parent,
                           double* out);
  void multipole_to_local(const Box& source, const double* multipole, Index source_terms,
                          const Box& target, Index target_terms, double* out);
  void local_to_child(const Box& parent, const double* local, const Box& child, double* out);

  // These give Re(target factor · f(target)), with a row for each vector. The processor's lanes
  // then run along the targets, and are full however few the vectors are.
  void multipole_to_points(const Box& box, const double* multipole, Index terms,
                           const Points& targets, double* out);
  void local_to_points(const Box& box, const double* local, const Points& targets, double* out);
  void points_to_points(const Points& sources, const double* strengths, const Points& targets,
                        double* out);

 private:
  void gather(const Points& sources, const double* strengths, const Box& box, bool outside,
              Index terms, double* out);
  void evaluate(const Box& box, const double* series, bool outside, Index terms,
                const Points& targets, double* out);
  void scale(const double* in, Index terms, Complex first, Complex ratio, bool add, double* out);
  void mix(Strided matrix, Index first_row, Index rows, Index first_column, Index columns);

  const Kernels& kernels_;
  Index terms_;
  Index width_;
  Buffer<double> block_;
  Buffer<double> scaled_;
  Buffer<double> mixed_;
};

}  // namespace faberlens
