#include "geometry/pieces.hpp"

#include <algorithm>
#include <numeric>

namespace faberlens {
namespace {

// The direction at one end of a piece, and the angle by which an error of 1 may turn it.
struct Tangent {
  Complex direction;
  double sensitivity;
};

// The sum of the moduli of a piece's terms from this degree on.
double size_from(Pieces piece, Index degree) {
  return std::accumulate(piece.data + degree, piece.row(1), 0.0,
                         [](double sum, Complex c) { return sum + modulus(c); });
}

// A derivative in u at the start (side −1) or the end (side 1) of a piece. The m-th derivative of
// T_k at 1 is the product of (k² − j²)/(2j + 1) over j < m.
Complex derivative_at_end(Pieces piece, double side, Index derivative) {
  Complex sum = 0;
  double sign = 1;
  for (Index k = derivative; k < piece.columns; ++k, sign *= side) {
    double factor = sign;
    for (Index j = 0; j < derivative; ++j) {
      factor *= static_cast<double>(2 * (k * k - j * j)) / static_cast<double>(2 * j + 1);
    }
    sum += factor * piece.data[k];
  }
  return sum;
}

// Where the parameter comes to rest, the first derivative that does not vanish gives the tangent.
Tangent tangent_at_end(Pieces piece, double side) {
  constexpr double kAtRest = 1e-7;  // of the piece's size
  // The slope of a polynomial errs by the square of its degree times the error of its values.
  constexpr double kCurvedSensitivity = 1e3;
  const double size = size_from(piece, 1);
  const double sensitivity = (size_from(piece, 2) > 0 ? kCurvedSensitivity : 1) / size;
  for (Index derivative = 1; derivative <= 3; ++derivative) {
    if (const Complex value = derivative_at_end(piece, side, derivative);
        modulus(value) > kAtRest * size) {
      return {derivative == 2 ? -side * value : value, sensitivity};
    }
  }
  return {piece.data[1], sensitivity};
}

// The area is ½ Im ∫ z̄ dz, and ∫ T_j·T_k′ dx is 2k²/(k² − j²) if j + k is odd, and else 0.
double signed_area(Pieces pieces) {
  const Complex start = derivative_at_end(pieces.slice(0, 1), -1, 0);
  double area = 0;
  for (const Complex* c = pieces.data; c < pieces.row(pieces.rows); c += pieces.step) {
    for (Index j = 0; j < pieces.columns; ++j) {
      const Complex first = std::conj(j == 0 ? c[0] - start : c[j]);
      for (Index k = j + 1; k < pieces.columns; k += 2) {
        area += times(first, c[k]).imag() * static_cast<double>(k * k + j * j) /
                static_cast<double>(k * k - j * j);
      }
    }
  }
  return area;
}

bool is_star_polygon(Pieces pieces) {
  // A side that subtends less, or more, than these angles may pass 0 on either hand by rounding.
  constexpr double kNarrowest = 1e-9;
  constexpr double kWidest = 3;
  double total = 0;
  for (const Complex* c = pieces.data; c < pieces.row(pieces.rows); c += pieces.step) {
    const double angle = std::arg(times(c[0] + c[1], std::conj(c[0] - c[1])));
    if (pieces.columns > 2 || !(angle > kNarrowest && angle < kWidest)) {
      return false;
    }
    total += angle;
  }
  return total < 3 * kPi;
}

}  // namespace

Complex middle(const Complex* points, Index count) {
  Complex low = points[0];
  Complex high = low;
  for (const Complex* z = points; z < points + count; ++z) {
    low = {std::min(low.real(), z->real()), std::min(low.imag(), z->imag())};
    high = {std::max(high.real(), z->real()), std::max(high.imag(), z->imag())};
  }
  return 0.5 * (low + high);
}

double radius_about(Complex centre, const Complex* points, Index count) {
  double square = 0;
  for (const Complex* z = points; z < points + count; ++z) {
    square = std::max(square, squared(*z - centre));
  }
  // Lengths that are far past the limits must survive to be named in the refusal.
  double radius = std::isnormal(square) ? std::sqrt(square) : 0;
  for (const Complex* z = points; z < points + count && !std::isnormal(square); ++z) {
    radius = std::max(radius, std::abs(*z - centre));
  }
  return radius;
}

ChainMeasures measure_chain(Pieces pieces, double error) {
  constexpr double kSmallestTurn = 1e-7;
  constexpr double kRounding = 1e-15;
  ChainMeasures found{signed_area(pieces), {}, 0, HUGE_VAL, 0, is_star_polygon(pieces)};
  for (Index i = 0; i < pieces.rows; ++i) {
    const Tangent before = tangent_at_end(pieces.slice((i > 0 ? i : pieces.rows) - 1, 1), 1);
    const Tangent after = tangent_at_end(pieces.slice(i, 1), -1);
    const double turn = std::arg(times(after.direction, std::conj(before.direction)));
    const double uncertainty = (error + kRounding) * (before.sensitivity + after.sensitivity);
    found.turns.push_back(std::abs(turn) > kSmallestTurn + uncertainty ? turn : 0);
    found.sharpest_turn = std::max(found.sharpest_turn, std::abs(found.turns.back()));
    const double size = size_from(pieces.slice(i, 1), 1);
    found.smallest_piece = std::min(found.smallest_piece, size);
    found.bound = std::max(found.bound, modulus(*pieces.row(i)) + size);
  }
  return found;
}

}  // namespace faberlens
