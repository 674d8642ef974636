// Binds the Krylov solver and its parts.
#include "bindings/arrays.hpp"
#include "krylov/orthonormalize.hpp"
#include "krylov/solver.hpp"
#include "solve/equation.hpp"

namespace faberlens::bindings {
namespace {

Reals project_blocks(const std::vector<Reals>& arrays, const Reals& tall, Index workers) {
  const ConstMatrix right = view(tall);
  const Blocks left = blocks(arrays, right.rows);
  const Output out(total_columns(left), right.columns);
  run(workers, [&](const Team& team) { project(team, left, right, out.view); });
  return out.array;
}

// Orthonormalises a block against a basis, in place. Returns the new columns and the coefficients.
py::tuple extend_basis(const std::vector<Reals>& arrays, const py::array& written, double threshold,
                       Index workers) {
  Reals block = in_place(written);
  const ConstMatrix shape = view(block);
  const Matrix columns{block.mutable_data(), shape.rows, shape.columns};
  const Blocks basis = blocks(arrays, shape.rows);
  require(threshold > 0, "the threshold must be positive");
  const Extension found = run(workers, [&](const Team& team) {
    return Orthonormalizer(team, basis, columns, false).finish(threshold);
  });
  return py::make_tuple(
      Reals({shape.rows, found.rank}, columns.data, block),
      Reals({total_columns(basis) + found.rank, shape.columns}, found.coefficients.values.data()));
}

// Calls a Python operator on a view of the block, and keeps its result as the next block.
Block call_operator(const py::object& apply, ConstMatrix block, double slack) {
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

// Binds solve_krylov. `apply` is a Python function, or an Equation whose K is then applied in C++.
py::tuple krylov_solutions(const py::object& apply, const Reals& right,
                           const std::vector<Complex>& inverse_lams, double tolerance,
                           const std::optional<Reals>& readout, Index most_columns,
                           Index most_restarts, const py::function& report, Index workers) {
  const bool complex = std::any_of(inverse_lams.begin(), inverse_lams.end(),
                                   [](Complex t) { return t.imag() != 0; });
  const auto* layer =
      py::isinstance<Equation>(apply) ? &apply.cast<const Equation&>().problem().layer() : nullptr;
  const KrylovOperator in_python = [&](const Team&, ConstMatrix block, double slack) {
    return call_operator(apply, block, slack);
  };
  const KrylovProblem problem{layer != nullptr ? layer_product(*layer) : in_python,
                              reporter(report),
                              view(right),
                              readout ? std::optional(view(*readout)) : std::nullopt,
                              inverse_lams,
                              complex ? 2 : 1,
                              tolerance,
                              most_columns,
                              most_restarts};
  require(right.size() > 0 && tolerance > 0, "the problem is empty, or its tolerance not positive");
  require(layer == nullptr || layer->size() == problem.right.rows,
          "the operator and the right-hand side differ in height");
  require(!problem.readout || problem.readout->rows == problem.right.rows,
          "the readout and the right-hand side differ in height");
  const auto count = static_cast<Index>(inverse_lams.size());
  const Index rows = problem.readout ? problem.readout->columns : problem.right.rows;
  Reals values({count, rows, problem.parts, problem.right.columns});
  const Matrix flat{values.mutable_data(), count, rows * problem.parts * problem.right.columns};
  const Output norms(count, 2);
  run(workers, [&](const Team& team) { solve_krylov(team, problem, flat, norms.view); });
  return py::make_tuple(values, norms.array);
}

}  // namespace

void define_krylov(py::module_& module) {
  module.def("project", project_blocks, "blocks"_a, "tall"_a, "workers"_a);
  module.def("extend_basis", extend_basis, "basis"_a, "block"_a, "threshold"_a, "workers"_a);
  module.def("solve_krylov", krylov_solutions, "apply"_a, "right"_a, "inverse_lams"_a,
             "tolerance"_a, "readout"_a, "most_columns"_a, "most_restarts"_a, "report"_a,
             "workers"_a);
}

}  // namespace faberlens::bindings
