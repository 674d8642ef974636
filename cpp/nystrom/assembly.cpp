#include "nystrom/assembly.hpp"

#include "simd/kernels.hpp"

namespace faberlens {

void assemble(const Team& team, const Nodes& targets, const Nodes& sources, Matrix out) {
  // Threads that fault in the same huge page wait for each other, so large tasks span several.
  constexpr Index kLargestTask = 1'048'576;
  constexpr Index kOperationsPerEntry = 8;
  const PointSet rows(targets);
  const PointSet columns(sources);
  const Index chunk = std::min(out.rows / 8, kLargestTask / (out.columns + 1)) + 1;
  team.for_work(kOperationsPerEntry * out.rows * out.columns)
      .for_chunks(out.rows, chunk, [&](Index first, Index count) {
        kernels().cauchy_block(rows.view().slice(first, count), columns.view(), out.row(first),
                               out.columns);
      });
}

}  // namespace faberlens
