// Moves the numbers of one frequency out of and into the real layers that observation.hpp defines.
#pragma once

#include "support/complex.hpp"
#include "support/dense.hpp"

namespace faberlens {

// The length of a packed matrix that has so many rows.
inline Index pairs_of(Index size) { return size * (size + 1) / 2; }

// Returns the `width` fields at one frequency as rows, from layers that stand side by side.
template <class Scalar>
Table<Scalar> rows_at(ConstMatrix fields, Index frequency, Index width) {
  Table<Scalar> result(width, fields.rows);
  for (Index j = 0; j < fields.rows; ++j) {
    const double* first = fields.row(j) + frequency * kParts<Scalar> * width;
    for (Index i = 0; i < width; ++i) {
      result(i, j) = narrowed<Scalar>({first[i], first[(kParts<Scalar> - 1) * width + i]});
    }
  }
  return result;
}

// Writes a matrix for one frequency into its layers, which stand one above the other.
template <class Scalar>
void store_at(const Table<Scalar>& matrix, Index frequency, Dense& layers) {
  const auto* parts = reinterpret_cast<const double*>(matrix.values.data());
  for (Index part = 0; part < kParts<Scalar>; ++part) {
    double* out = layers.row((frequency * kParts<Scalar> + part) * matrix.rows);
    for (Index i = 0; i < matrix.rows * matrix.columns; ++i) {
      out[i] = parts[kParts<Scalar> * i + part];
    }
  }
}

}  // namespace faberlens
