// Binds the outlines of a fit, their comparison with an observation, and the optimiser.
#include "bindings/arrays.hpp"
#include "fitting/contact.hpp"
#include "fitting/descent.hpp"
#include "fitting/nesting.hpp"

namespace faberlens::bindings {
namespace {

// Coefficients, contrasts, material and parent; then the prior's deviations, skew, size and
// evenness.
using OutlineParts = std::tuple<Complexes, Complexes, int, Index, Reals, Complex, double, double>;

template <class Element>
std::vector<Element> to_vector(const Array<Element>& array) {
  const Element* first = vector(array, array.size());
  return {first, first + array.size()};
}

template <class Element>
Array<Element> to_array(const std::vector<Element>& values) {
  return Array<Element>(static_cast<Index>(values.size()), values.data());
}

Reals to_array(const Dense& matrix) {
  return Reals({matrix.rows, matrix.columns}, matrix.values.data());
}

Dense to_dense(const py::handle& array) { return copied(view(array.cast<Reals>())); }

FourierSeries series_of(const Complexes& terms) {
  require(terms.ndim() == 1 && terms.size() % 2 == 1, "a series must have an odd number of terms");
  return {terms.data(), terms.size() / 2};
}

std::vector<FourierSeries> curves_of(const std::vector<Complexes>& coefficients) {
  std::vector<FourierSeries> curves(coefficients.size());
  std::transform(coefficients.begin(), coefficients.end(), curves.begin(), series_of);
  return curves;
}

Index as_steps(Index count) {
  require(count > 0 && count % 4 == 0, "the number of steps must be a positive multiple of 4");
  return count;
}

Complexes sample_series(const Complexes& coefficients, std::optional<Index> count, int derivative) {
  const FourierSeries series = series_of(coefficients);
  return to_array(EqualSteps(as_steps(count.value_or(series.chords()))).sample(series, derivative));
}

py::tuple series_moments(const Complexes& coefficients) {
  const Moments moments = moments_of(series_of(coefficients));
  return py::make_tuple(series_of(coefficients).area(), moments.centroid, moments.skew);
}

auto outline_nesting(const std::vector<Complexes>& coefficients) {
  return nesting(curves_of(coefficients));
}

double narrowest_place(const std::vector<Complexes>& coefficients, bool inside) {
  return narrowest(curves_of(coefficients), inside);
}

// Checks the outlines that Python gives, and copies them into a set.
std::shared_ptr<OutlineSet> make_outline_set(const std::vector<OutlineParts>& given,
                                             bool is_complex) {
  std::vector<FittedOutline> outlines;
  for (const auto& [terms, contrasts, material, parent, deviations, skew, size, evenness] : given) {
    require(series_of(terms).bandwidth > 0 && deviations.size() == terms.size(),
            "each coefficient needs a deviation");
    require(contrasts.size() > 0 && contrasts.size() == std::get<1>(given[0]).size(),
            "each outline needs a contrast at each frequency");
    require(material >= 0 && material <= static_cast<int>(Material::kHole) && parent >= -1 &&
                parent < static_cast<Index>(outlines.size()),
            "each outline needs a material, and must come after its parent");
    outlines.push_back({to_vector(terms),
                        to_vector(contrasts),
                        static_cast<Material>(material),
                        {to_vector(deviations), skew, size, evenness},
                        parent});
  }
  return std::make_shared<OutlineSet>(std::move(outlines), is_complex ? 2 : 1);
}

py::list curves_and_contrasts(const OutlineSet& set) {
  py::list result;
  for (const FittedOutline& each : set.outlines()) {
    const py::object contrasts = to_array(each.contrasts);
    result.append(
        py::make_tuple(to_array(each.coefficients),
                       set.parts() == 2 ? contrasts : contrasts.attr("real").attr("copy")()));
  }
  return result;
}

Index as_outline(const OutlineSet& set, Index index) {
  require(index >= 0 && index < set.count(), "there is no such outline");
  return index;
}

// Returns the slices of the unknowns that hold an outline's shape and its contrasts.
py::tuple unknowns_of(const OutlineSet& set, Index index) {
  const Index middle = set.first_of_contrasts(as_outline(set, index));
  return py::make_tuple(py::slice(set.first_of_shape(index), middle, 1),
                        py::slice(middle, set.first_of_shape(index + 1), 1));
}

Reals motions(const OutlineSet& set, Index index, const Complexes& factors) {
  as_steps(factors.size());
  return to_array(set[as_outline(set, index)].prior.motions(to_vector(factors)));
}

std::shared_ptr<OutlineSet> moved(const OutlineSet& set, const Reals& unknowns) {
  require(unknowns.size() == set.size(), "the number of unknowns has changed");
  return set.at(to_vector(unknowns));
}

// Holds a Python object for code that runs without the GIL, and takes the GIL to release it.
std::shared_ptr<py::object> held(py::object object) {
  return {new py::object(std::move(object)), [](py::object* each) {
            const PyGILState_STATE state = PyGILState_Ensure();
            delete each;
            PyGILState_Release(state);
          }};
}

// Calls the method `linearized` of an observation.
ResidualDerivative linearized(const py::object& observation, const py::object& responses) {
  const py::gil_scoped_acquire acquired;
  const py::object found = observation.attr("linearized")(responses);
  const py::object mixing = found.attr("mixing");
  ResidualDerivative result{mixing.is_none() ? Dense() : to_dense(mixing),
                            [push = held(found.attr("push"))](const Dense& changes) {
                              const py::gil_scoped_acquire again;
                              return to_dense((*push)(to_array(changes)));
                            }};
  require(mixing.is_none() || result.mixing.rows == responses.cast<Reals>().shape(1),
          "the mixing needs a row for each function");
  return result;
}

// Wraps a Python observation in functions that the core can call without the GIL.
std::shared_ptr<WhitenedData> make_data(const py::object& observation, double tolerance) {
  auto data = std::make_shared<WhitenedData>();
  const std::shared_ptr<py::object> own = held(observation);
  data->count = observation.attr("count").cast<double>();
  data->tolerance = tolerance;
  const std::vector<Complex> origin{0};
  const py::tuple sample = observation.attr("traces")(to_array(origin), to_array(origin));
  const Index functions = data->functions = to_dense(sample[0]).columns;
  data->traces = [own, functions](const std::vector<Complex>& points,
                                  const std::vector<Complex>& directions) {
    const py::gil_scoped_acquire acquired;
    const py::tuple found = own->attr("traces")(to_array(points), to_array(directions));
    Traces traces{to_dense(found[0]), to_dense(found[1])};
    require(traces.values.rows == static_cast<Index>(points.size()) &&
                traces.fluxes.rows == traces.values.rows,
            "the traces need a row for each point");
    require(
        functions > 0 && traces.values.columns == functions && traces.fluxes.columns == functions,
        "the traces need a column for each function");
    return traces;
  };
  data->room = [own](const std::vector<Complex>& points) {
    const py::gil_scoped_acquire acquired;
    std::vector<double> room = to_vector(own->attr("room")(to_array(points)).cast<Reals>());
    require(room.size() == points.size(), "each point needs its room");
    return room;
  };
  data->compare = [own](const Dense& matrix) {
    const py::gil_scoped_acquire acquired;
    const std::shared_ptr<py::object> responses = held(to_array(matrix));
    return Comparison{to_vector(own->attr("residuals")(*responses).cast<Reals>()),
                      [own, responses] { return linearized(*own, *responses); }};
  };
  return data;
}

// Runs work() without the GIL. The observation's callbacks notice Ctrl-C.
template <class Work>
auto released(const Work& work) {
  const py::gil_scoped_release guard;
  return work();
}

// Solves for the outlines with `counts` nodes on each, or by default with the least that they need.
std::shared_ptr<Iterate> make_iterate(const std::shared_ptr<WhitenedData>& data,
                                      const std::shared_ptr<OutlineSet>& outlines,
                                      const std::optional<std::vector<Index>>& counts) {
  require(data && outlines, "an iterate needs data and outlines");
  std::vector<Index> nodes = counts.value_or(least_counts(*outlines));
  require(static_cast<Index>(nodes.size()) == outlines->count(), "each outline needs a count");
  std::for_each(nodes.begin(), nodes.end(), as_steps);
  return released([&] {
    auto fields = std::make_shared<Fields>(*data, outlines, std::move(nodes));
    return std::make_shared<Iterate>(data, outlines, std::move(fields), 0);
  });
}

// Returns an iterate that shares the fields of another, and so needs no solve. The caller must keep
// the curves, the contrasts and the observation's functions the same; only their numbers are
// checked.
std::shared_ptr<Iterate> restaged(const Iterate& like, const std::shared_ptr<WhitenedData>& data,
                                  const std::shared_ptr<OutlineSet>& outlines,
                                  double least_weight) {
  require(data && outlines && outlines->count() == like.outlines->count() &&
              outlines->parts() == like.outlines->parts() &&
              outlines->frequencies() == like.outlines->frequencies(),
          "the outlines are not those that were solved for");
  require(data->functions == like.data->functions,
          "the functions are not those that were solved for");
  return std::make_shared<Iterate>(data, outlines, like.fields, least_weight);
}

// Passes on an earlier iterate's damping, up to 1.
void follow(Iterate& iterate, const Iterate& earlier) {
  iterate.memory.damping = std::min(earlier.memory.damping, 1.0);
}

py::tuple locate(const Iterate& iterate, const Complexes& points) {
  std::vector<double> distances;
  std::vector<Index> parents;
  for (const Complex point : to_vector(points)) {
    const Fields::Location found = iterate.fields->locate(point);
    distances.push_back(found.distance);
    parents.push_back(found.parent);
  }
  return py::make_tuple(to_array(distances), to_array(parents));
}

// Returns the change of the weighted residuals for a small disk at each point, as [datum, point].
// Fields::disk_changes defines the strengths.
py::object disk_signals(Iterate& iterate, const Complexes& points, const py::array& strengths) {
  const OutlineSet& set = *iterate.outlines;
  const std::vector<Complex> places = to_vector(points);
  return with_scalars(strengths, [&](const auto& array) {
    const auto table = view(array);
    require(table.columns == points.size() && table.columns > 0 &&
                (set.count() == 0 || (table.rows == set.frequencies() &&
                                      kParts<std::decay_t<decltype(*table.data)>> == set.parts())),
            "each disk needs a strength like each contrast");
    return to_array(released([&] {
      return iterate.pushed(
          iterate.fields->disk_changes(*iterate.data, iterate.linear(), places, table));
    }));
  });
}

}  // namespace

void define_fitting(py::module_& module) {
  module.attr("LOG_CONTRAST_DEVIATION") = kLogContrastDeviation;
  module.attr("OPAQUE") = kOpaque;
  module.attr("MISSED") = kMissed;
  module.attr("SKETCH_TOLERANCE") = kSketchTolerance;
  module.def("sample_series", sample_series, "coefficients"_a, "count"_a, "derivative"_a);
  module.def("series_moments", series_moments, "coefficients"_a);
  module.def("outline_nesting", outline_nesting, "coefficients"_a);
  module.def("narrowest", narrowest_place, "coefficients"_a, "inside"_a);

  py::class_<WhitenedData, std::shared_ptr<WhitenedData>>(module, "WhitenedData", py::is_final())
      .def(py::init(&make_data), "observation"_a, "tolerance"_a);
  py::class_<OutlineSet, std::shared_ptr<OutlineSet>>(module, "OutlineSet", py::is_final())
      .def(py::init(&make_outline_set), "outlines"_a, "is_complex"_a)
      .def("curves_and_contrasts", curves_and_contrasts)
      .def("unknowns", [](const OutlineSet& set) { return to_array(set.unknowns()); })
      .def("unknowns_of", unknowns_of, "index"_a)
      .def("motions", motions, "index"_a, "factors"_a)
      .def("at", moved, "unknowns"_a)
      .def("fits_in", fits_in, "data"_a);

  using Equations = NormalEquations;
  const py::call_guard<py::gil_scoped_release> no_gil;
  py::class_<Equations, std::shared_ptr<Equations>>(module, "NormalEquations", py::is_final())
      .def("arrays",
           [](const Equations& own) {
             return py::make_tuple(to_array(own.jacobian), to_array(own.residuals),
                                   to_array(own.gradient), to_array(own.prior_gradient));
           })
      .def("log_occam_factor", &Equations::log_occam_factor, no_gil)
      .def("spread",
           [](Equations& own) { return to_array(released([&] { return own.spread(); })); })
      .def("prior_spread", [](Equations& own) { return to_array(own.prior_spread()); });

  py::class_<Iterate, std::shared_ptr<Iterate>>(module, "Iterate", py::is_final())
      .def(py::init(&make_iterate), "data"_a, "outlines"_a, "counts"_a)
      .def("restaged", restaged, "data"_a, "outlines"_a, "least_weight"_a)
      .def("follow", follow, "earlier"_a)
      .def("outlines", [](const Iterate& own) { return own.outlines; })
      .def("responses", [](const Iterate& own) { return to_array(own.fields->responses()); })
      .def("residuals", [](const Iterate& own) { return to_array(own.residuals()); })
      .def("counts", [](const Iterate& own) { return own.fields->counts(); })
      .def("defects", [](const Iterate& own) { return own.fields->defects(); })
      .def("weight", &Iterate::weight)
      .def("chi_square", &Iterate::chi_square)
      .def("expected_chi_square", &Iterate::expected_chi_square)
      .def("log_joint", &Iterate::log_joint)
      .def("is_cut_short", [](const Iterate& own) { return own.memory.is_cut_short; })
      .def("equations", &Iterate::equations, no_gil)
      .def("recent_equations", &Iterate::recent_equations, no_gil)
      .def("locate", locate, "points"_a)
      .def("disk_signals", disk_signals, "points"_a, "strengths"_a)
      .def("descend", descend, "least_gain"_a, "roughly"_a, no_gil);
}

}  // namespace faberlens::bindings
