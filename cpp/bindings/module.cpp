// faberlens._core. Its functions are described in _core.pyi.
#include <optional>

#include "bindings/arrays.hpp"
#include "faber/recursions.hpp"
#include "fmm/cauchy_sum.hpp"
#include "krylov/orthonormalize.hpp"
#include "krylov/shifted.hpp"
#include "krylov/solver.hpp"
#include "nystrom/assembly.hpp"
#include "nystrom/close_quadrature.hpp"
#include "nystrom/traces.hpp"
#include "simd/dispatch.hpp"

namespace faberlens::bindings {
namespace {

using Complexes = Array<Complex>;
using Reals = Array<double>;

Reals cauchy_matrix(const Complexes& targets, const Complexes& target_factors,
                    const Complexes& sources, const Complexes& source_factors, Index workers) {
  const Nodes rows = nodes(targets, target_factors);
  const Nodes columns = nodes(sources, source_factors);
  const Output out(rows.count, columns.count);
  run(workers, [&](const Team& team) { assemble(team, rows, columns, out.view); });
  return out.array;
}

std::unique_ptr<CauchySum> plan_sum(const Complexes& targets, const Complexes& target_factors,
                                    const Complexes& sources, const Complexes& source_factors,
                                    double tolerance, Index workers) {
  const Nodes rows = nodes(targets, target_factors);
  const Nodes columns = nodes(sources, source_factors);
  require(tolerance > 0, "the tolerance must be positive");
  return run(workers, [&](const Team& team) {
    return std::make_unique<CauchySum>(team, rows, columns, tolerance);
  });
}

Reals apply_sum(const CauchySum& sum, const Reals& block, const std::optional<Reals>& diagonal,
                double slack, Index workers) {
  require(slack >= 1, "the slack must be at least 1");
  const ConstMatrix in = view(block);
  require(in.rows == sum.source_count(), "the block needs one row for each source");
  require(!diagonal || in.rows == sum.target_count(), "a diagonal needs a square matrix");
  const double* added = diagonal ? vector(*diagonal, in.rows) : nullptr;
  const Output out(sum.target_count(), in.columns);
  run(workers, [&](const Team& team) { sum.apply(team, in, added, slack, out.view); });
  return out.array;
}

py::tuple traces(const Complexes& points, const Complexes& normals, const Reals& scales,
                 Index order, Index workers) {
  const Nodes boundary = nodes(points, normals);
  const double* factors = vector(scales, boundary.count);
  const Output values(boundary.count, 2 * order);
  const Output fluxes(boundary.count, 2 * order);
  run(workers, [&](const Team& team) {
    harmonic_traces(team, boundary, factors, values.view, fluxes.view);
  });
  return py::make_tuple(values.array, fluxes.array);
}

py::tuple points_within(const Complexes& points, const Complexes& centres, const Reals& radii,
                        Index workers) {
  constexpr Index kLeafSize = 32;
  const Nodes all = nodes(points, points);
  const Index count = centres.size();
  const Complex* centre = vector(centres, count);
  const double* radius = vector(radii, count);
  std::vector<Index> found;
  std::vector<Index> disks;
  run(workers, [&](const Team& team) {
    const Tree tree(team, all.positions, all.count, kLeafSize);
    for (Index i = 0; i < count; ++i) {
      tree.find_within(centre[i], radius[i], found);
      disks.resize(found.size(), i);
      team.poll_if_due();
    }
  });
  const auto pairs = static_cast<Index>(found.size());
  return py::make_tuple(Array<Index>(pairs, found.data()), Array<Index>(pairs, disks.data()));
}

py::tuple close_quadrature(const Complexes& series, const Complexes& points,
                           const Complexes& slopes, const Array<std::int64_t>& panels,
                           const Complexes& targets, const Reals& gauss_nodes,
                           const Reals& gauss_weights, double reach, Index workers) {
  const Panels curves{view(series), view(points), view(slopes)};
  const Index order = gauss_nodes.size();
  const Index count = targets.size();
  const GaussRule rule{vector(gauss_nodes, order), vector(gauss_weights, order), order};
  const ClosePairs pairs{vector(panels, count), vector(targets, count), count};
  require(curves.series.columns >= 2, "a panel needs two coefficients");
  for (const auto& at_nodes : {curves.points, curves.slopes}) {
    require(at_nodes.rows == curves.series.rows && at_nodes.columns == order,
            "the panels and the rule do not match");
  }
  require(std::all_of(pairs.panels, pairs.panels + count,
                      [&](std::int64_t panel) { return panel >= 0 && panel < curves.series.rows; }),
          "no such panel");
  Complexes roots(count);
  Complex* root = roots.mutable_data();
  const Output<Complex> weights(count, order);
  run(workers, [&](const Team& team) {
    close_weights(team, curves, rule, pairs, reach, root, weights.view);
  });
  return py::make_tuple(roots, weights.array);
}

Reals combine_blocks(const std::vector<Reals>& arrays, const Reals& coefficients, Index workers) {
  require(!arrays.empty(), "there are no blocks");
  const Blocks left = blocks(arrays, view(arrays[0]).rows);
  const ConstMatrix right = view(coefficients);
  require(right.rows == total_columns(left), "the blocks and coefficients do not match");
  const Output out(left[0].rows, right.columns);
  run(workers, [&](const Team& team) { combine(team, left, right, out.view); });
  return out.array;
}

Reals project_blocks(const std::vector<Reals>& arrays, const Reals& tall, Index workers) {
  const ConstMatrix right = view(tall);
  const Blocks left = blocks(arrays, right.rows);
  const Output out(total_columns(left), right.columns);
  run(workers, [&](const Team& team) { project(team, left, right, out.view); });
  return out.array;
}

void subtract_rank_ones(const Reals& column, const std::vector<Index>& ends, const Reals& block,
                        Reals result, Index workers) {
  const ConstMatrix in = view(block);
  const ConstMatrix u{vector(column, in.rows), in.rows, 1};
  require(view(result).rows == in.rows && view(result).columns == in.columns,
          "the block and the result differ in shape");
  require(!ends.empty() && ends.front() >= 0 && ends.back() == in.rows &&
              std::is_sorted(ends.begin(), ends.end()),
          "the ends must rise to the number of rows");
  const Matrix out{result.mutable_data(), in.rows, in.columns};
  run(workers, [&](const Team& team) {
    Index first = 0;
    for (const Index end : ends) {
      const Index count = end - first;
      subtract_rank_one(team, u.slice(first, count), in.slice(first, count),
                        out.slice(first, count));
      first = end;
    }
  });
}

py::tuple extend_basis(const std::vector<Reals>& arrays, Reals block, double threshold,
                       Index workers) {
  const ConstMatrix shape = view(block);
  const Matrix columns{block.mutable_data(), shape.rows, shape.columns};
  const Blocks basis = blocks(arrays, shape.rows);
  require(threshold > 0, "the threshold must be positive");
  const Extension found = run(
      workers, [&](const Team& team) { return orthonormalize(team, basis, columns, threshold); });
  return py::make_tuple(
      Reals({shape.rows, found.rank}, columns.data, block),
      Reals({total_columns(basis) + found.rank, shape.columns}, found.coefficients.data()));
}

py::tuple shifted_solutions(const Reals& hessenberg, const Complexes& taus, const Reals& right,
                            const Reals& readout, Index workers) {
  require(right.ndim() == 4, "the right-hand sides need four axes");
  const Index count = right.shape(0);
  const Index parts = right.shape(2);
  const Index width = right.shape(3);
  const ConstMatrix flat{right.data(), count, right.shape(1) * parts * width};
  const ShiftedSystems systems{view(hessenberg), vector(taus, count), parts, width, flat,
                               view(readout)};
  const Index size = systems.hessenberg.columns;
  const Index extra = systems.hessenberg.rows - size;
  require(extra >= 0 && systems.readout.columns == size && right.shape(1) <= size &&
              (parts == 1 || parts == 2) && width > 0,
          "the shifted systems' shapes do not match");
  Reals values({count, systems.readout.rows, parts, width});
  Reals residuals({count, extra, parts, width});
  const Output norms(count, 2);
  const ShiftedResults results{{values.mutable_data(), count, systems.readout.rows * parts * width},
                               {residuals.mutable_data(), count, extra * parts * width},
                               norms.view};
  run(workers, [&](const Team& team) { solve_shifted(team, systems, results); });
  return py::make_tuple(values, residuals, norms.array);
}

// Calls a Python operator on a view of the block, and keeps its result as the next block.
Block call_operator(const py::function& apply, ConstMatrix block, double slack) {
  const py::gil_scoped_acquire acquired;
  auto image =
      apply(Reals({block.rows, block.columns}, block.data, py::none()), slack).cast<Reals>();
  require(view(image).rows == block.rows && view(image).columns == block.columns &&
              image.data() != block.data,
          "the operator must return a new array of its argument's shape");
  const Matrix result{image.mutable_data(), block.rows, block.columns};
  return {result, std::shared_ptr<void>(image.release().ptr(), [](PyObject* array) {
            const py::gil_scoped_acquire held;
            Py_DECREF(array);
          })};
}

py::tuple krylov_solutions(const py::function& apply, const Reals& right,
                           const std::vector<Complex>& taus, double tolerance,
                           const std::optional<Reals>& readout, Index most_columns,
                           Index most_restarts, const py::function& report, Index workers) {
  const bool complex =
      std::any_of(taus.begin(), taus.end(), [](Complex t) { return t.imag() != 0; });
  const KrylovProblem problem{
      [&](ConstMatrix block, double slack) { return call_operator(apply, block, slack); },
      [&](double share) {
        const py::gil_scoped_acquire acquired;
        report(share);
      },
      view(right),
      readout ? std::optional(view(*readout)) : std::nullopt,
      taus,
      complex ? 2 : 1,
      tolerance,
      most_columns,
      most_restarts};
  require(right.size() > 0 && tolerance > 0, "the problem is empty, or its tolerance not positive");
  require(!problem.readout || problem.readout->rows == problem.right.rows,
          "the readout and the right-hand side differ in height");
  const auto count = static_cast<Index>(taus.size());
  const Index rows = problem.readout ? problem.readout->columns : problem.right.rows;
  Reals values({count, rows, problem.parts, problem.right.columns});
  const Matrix flat{values.mutable_data(), count, rows * problem.parts * problem.right.columns};
  const Output norms(count, 2);
  run(workers, [&](const Team& team) { solve_krylov(team, problem, flat, norms.view); });
  return py::make_tuple(values, norms.array);
}

template <auto Recursion>
Complexes square_table(const Complexes& coefficients, Index size, Index workers) {
  require(size > 0, "the size must be positive");
  const Complex* first = vector(coefficients, coefficients.size());
  const std::vector<Complex> a(first, first + coefficients.size());
  const Output<Complex> out(size, size);
  run(workers, [&](const Team& team) { Recursion(team, a, out.view); });
  return out.array;
}

void define(py::module_& module) {
  module.def("instruction_set", instruction_set);
  module.def("instruction_sets", instruction_sets);
  module.def("use_instruction_set", use_instruction_set);
  module.def("cauchy_matrix", cauchy_matrix);
  py::class_<CauchySum>(module, "CauchySum", py::is_final())
      .def(py::init(&plan_sum))
      .def("multiply_adds", &CauchySum::multiply_adds)
      .def("apply", apply_sum);
  module.def("harmonic_traces", traces);
  module.def("points_within", points_within);
  module.def("close_quadrature", close_quadrature);
  module.def("combine", combine_blocks);
  module.def("project", project_blocks);
  module.def("subtract_rank_ones", subtract_rank_ones);
  module.def("extend_basis", extend_basis);
  module.def("solve_shifted", shifted_solutions);
  module.def("solve_krylov", krylov_solutions);
  module.def("faber_polynomials", square_table<faber_polynomials>);
  module.def("grunsky_coefficients", square_table<grunsky_coefficients>);
}

}  // namespace
}  // namespace faberlens::bindings

PYBIND11_MODULE(_core, module) { faberlens::bindings::define(module); }
