// One step of block Arnoldi, with dependent columns dropped.
#pragma once

#include "krylov/products.hpp"

namespace faberlens {

struct Extension {
  Index rank;
  std::vector<double> coefficients;  // (columns of the basis + rank) × columns of the block
};

// Finds orthonormal columns Q, orthogonal to the orthonormal `basis`, such that
// block = [basis Q]·coefficients but for a remainder below `threshold` in each column.
// Q overwrites the start of the block's storage, as a matrix of `rank` columns.
Extension orthonormalize(const Team& team, const Blocks& basis, Matrix block, double threshold);

}  // namespace faberlens
