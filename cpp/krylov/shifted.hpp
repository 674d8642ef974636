// The small systems of a block Krylov method, for many shifts.
#pragma once

#include "support/complex.hpp"
#include "threads/team.hpp"

namespace faberlens {

// Solves (I − τH)Y = B for each τ, by elimination with pivoting that exploits the few subdiagonals
// of H, and writes readout·Y and the norms of Y's columns.
//
// H is size × size. `parts` is 1 for real τ and 2 for complex; a complex row is stored as a row of
// real parts and a row of imaginary ones. B has zeros below the rows given. Each of `right`, `out`
// and `norms` holds one flattened matrix for each τ. A singular system gives infinite norms.
struct ShiftedSystems {
  ConstMatrix hessenberg;
  const Complex* taus;
  Index parts;
  Index width;
  ConstMatrix right;
  ConstMatrix readout;
};

void solve_shifted(const Team& team, const ShiftedSystems& systems, Matrix out, Matrix norms);

}  // namespace faberlens
