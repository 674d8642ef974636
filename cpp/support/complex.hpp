// Complex arithmetic for finite, moderate numbers, without the standard's slow NaN recovery.
#pragma once

#include <complex>

namespace faberlens {

using Complex = std::complex<double>;

constexpr double kPi = 3.141592653589793;

inline double squared(Complex z) { return z.real() * z.real() + z.imag() * z.imag(); }

inline double modulus(Complex z) { return std::sqrt(squared(z)); }

inline Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

inline Complex inverse(Complex z) { return std::conj(z) * (1.0 / squared(z)); }

}  // namespace faberlens
