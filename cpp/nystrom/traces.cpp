#include "nystrom/traces.hpp"

namespace faberlens {

void harmonic_traces(const Team& team, const Nodes& nodes, const double* scales, Matrix values,
                     Matrix fluxes) {
  constexpr Index kChunk = 32'768;
  team.for_chunks(nodes.count, kChunk, [&](Index first, Index count) {
    for (Index i = first; i < first + count; ++i) {
      Complex power = scales[i];
      double degree = 1;
      for (Index column = 0; column < values.columns; column += 2, degree += 1) {
        const Complex flux = degree * times(power, nodes.factors[i]);
        power = times(power, nodes.positions[i]);
        values.row(i)[column] = power.real();
        values.row(i)[column + 1] = power.imag();
        fluxes.row(i)[column] = flux.real();
        fluxes.row(i)[column + 1] = flux.imag();
      }
    }
  });
}

}  // namespace faberlens
