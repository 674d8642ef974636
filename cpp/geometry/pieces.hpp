// The measures of an outline that every new curve needs. A few NumPy calls for each would take as
// long as a small solve.
#pragma once

#include <vector>

#include "support/complex.hpp"
#include "support/matrix.hpp"

namespace faberlens {

// The middle of the points' bounding box.
Complex middle(const Complex* points, Index count);

// The largest distance of a point from `centre`.
double radius_about(Complex centre, const Complex* points, Index count);

// A chain of pieces, with a row of Chebyshev coefficients in 2u − 1 for each.
using Pieces = View<const Complex>;

struct ChainMeasures {
  double area;  // positive if anticlockwise; an open chain is closed by its chord
  // The angle by which the tangent turns left at the start of each piece, and the largest modulus.
  std::vector<double> turns;
  double sharpest_turn;
  double smallest_piece;  // a piece's size bounds its distance from its mean
  double bound;           // a radius about 0 that the chain surely stays within
  bool is_star_polygon;   // it goes once round 0 and never back, and so cannot cross itself
};

// A turn counts as 0 if an `error` in the points could explain it.
ChainMeasures measure_chain(Pieces pieces, double error);

}  // namespace faberlens
