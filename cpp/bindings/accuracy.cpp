// Binds the estimator of a response's error.
#include "accuracy/estimator.hpp"
#include "bindings/arrays.hpp"

namespace faberlens::bindings {
namespace {

Family family_named(const std::string& name) {
  require(name == "any" || name == "harmonic" || name == "powers", "no such family");
  return name == "any" ? Family::kAny : name == "harmonic" ? Family::kHarmonic : Family::kPowers;
}

ErrorEstimator plan_estimator(const std::string& family, const Reals& values, const Reals& fluxes,
                              const Reals& weights, const Reals& defects,
                              const std::optional<Reals>& change, double magnification,
                              Index workers) {
  const auto [data, rows, n, step] = view(values);
  const Excitation excitation{
      family_named(family),  {data, rows, n, step},
      view(fluxes),          vector(weights, rows),
      vector(defects, rows), change ? std::optional(view(*change)) : std::nullopt,
      magnification};
  require(n > 0 && excitation.fluxes.rows == rows && excitation.fluxes.columns == n,
          "the values and the fluxes differ in shape");
  require(excitation.family != Family::kPowers || n % 2 == 0, "powers come in pairs");
  require(!excitation.change || (excitation.change->rows == n && excitation.change->columns == n),
          "the change of frame has the wrong shape");
  return run(workers, [&](const Team& team) { return ErrorEstimator(team, excitation); });
}

// Returns measure(response, index) for each response of a stack, computed in parallel.
template <class Measure>
Reals each_response(const ErrorEstimator& estimator, Reals& stack, const Complexes& inverse_lams,
                    Index workers, const Measure& measure) {
  constexpr Index kEntriesPerTask = 16'384;
  const Index n = estimator.size();
  const View<const Complex> rows = view(inverse_lams);
  require(stack.ndim() == 3 && stack.shape(0) == rows.rows && stack.shape(1) == n &&
              (stack.shape(2) == n || stack.shape(2) == 2 * n),
          "the responses have the wrong shape");
  const Index parts = stack.shape(2) / n;
  const Matrix flat{stack.mutable_data(), rows.rows, n * n * parts};
  Reals results(flat.rows);
  double* out = results.mutable_data();
  run(workers, [&](const Team& team) {
    team.for_chunks(flat.rows, kEntriesPerTask / flat.columns + 1, [&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i) {
        double strength = 0;
        for (Index curve = 0; curve < rows.columns; ++curve) {
          strength = std::max(strength, std::abs(rows.row(i)[curve]));
        }
        out[i] = measure(Response{flat.row(i), parts, strength}, i);
      }
    });
  });
  return results;
}

Reals assess(const ErrorEstimator& estimator, const py::array& written,
             const Complexes& inverse_lams, const Reals& residuals, const Reals& growth, bool alone,
             Index workers) {
  Reals responses = in_place(written);
  const double* residual = vector(residuals, view(inverse_lams).rows);
  const double* grown = vector(growth, view(inverse_lams).rows);
  return each_response(estimator, responses, inverse_lams, workers,
                       [&](const Response& response, Index i) {
                         return estimator.assess(response, residual[i], grown[i], alone);
                       });
}

Reals cancellation_in(const ErrorEstimator& estimator, const py::array& written,
                      const Complexes& inverse_lams, Index workers) {
  Reals responses = in_place(written);
  return each_response(
      estimator, responses, inverse_lams, workers,
      [&](const Response& response, Index) { return estimator.cancellation_in(response); });
}

Reals gaps(const ErrorEstimator& estimator, const py::array& written, const Complexes& inverse_lams,
           const Reals& others, Index workers) {
  Reals responses = in_place(written);
  require(others.size() == responses.size(), "the responses differ in shape");
  const double* other = others.data();
  return each_response(
      estimator, responses, inverse_lams, workers, [&](const Response& response, Index i) {
        return estimator.gap(response,
                             other + i * estimator.size() * estimator.size() * response.parts);
      });
}

}  // namespace

void define_accuracy(py::module_& module) {
  py::class_<ErrorEstimator>(module, "ErrorEstimator", py::is_final())
      .def(py::init(&plan_estimator), "family"_a, "values"_a, "fluxes"_a, "weights"_a, "defects"_a,
           "change"_a, "magnification"_a, "workers"_a)
      .def("cancellation", &ErrorEstimator::cancellation)
      .def("cancellation_in", cancellation_in, "responses"_a, "inverse_lams"_a, "workers"_a)
      .def("assess", assess, "responses"_a, "inverse_lams"_a, "residuals"_a, "growth"_a, "alone"_a,
           "workers"_a)
      .def("gaps", gaps, "responses"_a, "inverse_lams"_a, "others"_a, "workers"_a);
}

}  // namespace faberlens::bindings
