// A small row-major matrix that owns its entries, zero at first.
#pragma once

#include <algorithm>
#include <vector>

#include "support/matrix.hpp"

namespace faberlens {

struct Dense {
  Dense(Index height, Index width) : values(height * width), rows(height), columns(width) {}

  double& operator()(Index i, Index j) { return values[i * columns + j]; }
  double operator()(Index i, Index j) const { return values[i * columns + j]; }
  Matrix view() { return {values.data(), rows, columns}; }
  ConstMatrix view() const { return {values.data(), rows, columns}; }

  void set_identity() {
    std::fill(values.begin(), values.end(), 0.0);
    for (Index i = 0; i < rows; ++i) {
      (*this)(i, i) = 1;
    }
  }

  static Dense identity(Index size) {
    Dense result(size, size);
    result.set_identity();
    return result;
  }

  std::vector<double> values;
  Index rows;
  Index columns;
};

}  // namespace faberlens
