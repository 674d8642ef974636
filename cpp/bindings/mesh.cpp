// Binds the measures of outlines, meshes, and the quadrature on their panels.
#include "mesh/mesh.hpp"

#include <cstdint>
#include <limits>

#include "bindings/arrays.hpp"
#include "geometry/pieces.hpp"
#include "quadrature/subdivision.hpp"

namespace faberlens::bindings {
namespace {

using Indices = Array<Index>;

// The fields of PathData, in their order, as Python passes them.
using PathParts = std::tuple<Complexes, std::optional<Complexes>, std::optional<Reals>, Reals, bool,
                             Complex, Complex>;
// An end of an open path: the path's number, and whether this end is its start.
using End = std::pair<Index, bool>;

std::pair<Complex, double> enclosing_circle(const Complexes& points, std::optional<Complex> given) {
  const auto [z, unused, count] = nodes(points, points);
  const Complex centre = given ? *given : middle(z, count);
  return {centre, radius_about(centre, z, count)};
}

Pieces pieces_of(const Complexes& coefficients) {
  const Pieces pieces = view(coefficients);
  require(pieces.rows > 0 && pieces.columns > 1, "a path is empty");
  return pieces;
}

py::tuple chain_measures(const Complexes& coefficients, double error) {
  const auto [area, turns, sharpest, smallest, bound, is_star] =
      measure_chain(pieces_of(coefficients), error);
  return py::make_tuple(area, Reals(coefficients.shape(0), turns.data()), sharpest, smallest, bound,
                        is_star);
}

Path path_of(const PathParts& parts) {
  const auto& [coefficients, derivatives, breaks, turns, closed, offset, factor] = parts;
  const Pieces table = pieces_of(coefficients);
  require(!derivatives || derivatives->size() > 0, "a table of derivatives is empty");
  require(breaks || (table.rows == 1 && table.columns % 2 == 1 && closed),
          "a periodic path has one row of modes, odd in number");
  const double* cuts = breaks ? vector(*breaks, table.rows + 1) : nullptr;
  const double* angles = vector(turns, table.rows);
  return Path({table,
               derivatives ? view(*derivatives) : View<const Complex>{nullptr, 0, 0},
               {cuts, cuts + (breaks ? table.rows + 1 : 0)},
               {angles, angles + table.rows},
               closed,
               offset,
               factor});
}

std::shared_ptr<Mesh> make_mesh(const std::vector<PathParts>& paths,
                                const std::vector<std::vector<End>>& junctions,
                                const Lattice* lattice, std::vector<Index> runs,
                                std::vector<Index> most_runs, double weakest, double longest,
                                const std::optional<Complexes>& obstacles, Index workers) {
  require(runs.size() == paths.size() && most_runs.size() == paths.size() &&
              std::all_of(runs.begin(), runs.end(), [](Index each) { return each >= 0; }),
          "each path needs its runs");
  auto geometry = std::make_shared<Geometry>();
  geometry->lattice = lattice != nullptr ? *lattice : Lattice();
  std::transform(paths.begin(), paths.end(), std::back_inserter(geometry->paths), path_of);
  for (const std::vector<End>& ends : junctions) {
    require(!ends.empty(), "a junction needs an arm");
    Patch& patch = geometry->junctions.emplace_back();
    for (const auto& [curve, leaves] : ends) {
      require(curve >= 0 && curve < static_cast<Index>(paths.size()) &&
                  !geometry->paths[curve].is_closed(),
              "a junction joins only open paths");
      patch.push_back({curve, leaves ? 0 : geometry->paths[curve].pieces() - 1, leaves});
    }
  }
  MeshPlan plan{std::move(runs), std::move(most_runs), weakest, longest, {}};
  if (obstacles) {
    plan.obstacles.assign(obstacles->data(), obstacles->data() + obstacles->size());
  }
  return run(workers, [&](const Team& team) {
    return std::make_shared<Mesh>(team, geometry, std::move(plan));
  });
}

// Returns a refined copy of the mesh, or None if Mesh::refine fails.
std::shared_ptr<Mesh> refined(const Mesh& mesh, const Reals& factors, Index workers) {
  const double* first = vector(factors, mesh.size());
  return run(workers, [&](const Team& team) {
    auto finer = std::make_shared<Mesh>(mesh);
    return finer->refine(team, first) ? finer : nullptr;
  });
}

Indices span_curves(const Mesh& mesh) {
  return tabulated<Index>(mesh.size(), [&](Index i) { return mesh.span(i).curve; });
}

Array<bool> at_corners(const Mesh& mesh) {
  return tabulated<bool>(mesh.size(), [&](Index i) { return mesh.touches_corner(i); });
}

// Returns a row for each arm of each patch: the patch, the inner and outer panels, and the piece.
Indices arms(const Mesh& mesh) {
  std::vector<Index> rows;
  for (std::size_t corner = 0; corner < mesh.patches().size(); ++corner) {
    for (const Arm& arm : mesh.patches()[corner]) {
      rows.insert(rows.end(), {static_cast<Index>(corner), arm.inner, arm.outer, arm.piece});
    }
  }
  return Indices({static_cast<Index>(rows.size() / 4), Index{4}}, rows.data());
}

Complexes corner_points(const Mesh& mesh) {
  return tabulated<Complex>(static_cast<Index>(mesh.patches().size()),
                            [&](Index i) { return mesh.end_of(mesh.patches()[i][0]); });
}

Panels panels_of(const Complexes& points, const Complexes& slopes) {
  const Panels panels{view(points), view(slopes)};
  require(panels.slopes.rows == panels.count() && panels.slopes.columns == panels.order(),
          "the panels' points and slopes differ in shape");
  return panels;
}

// Finds the pairs of a panel and a target that may be close, and Panel::close_weights for each.
py::tuple close_quadrature(const Complexes& points, const Complexes& slopes,
                           const Complexes& targets, const Lattice* lattice, Index workers) {
  constexpr Index kChunk = 512;
  const Panels panels = panels_of(points, slopes);
  const GaussRule& rule = gauss_rule(panels.order());
  const Nodes all = nodes(targets, targets);
  std::vector<Panel> sources;
  std::vector<Neighbours::Image> found;
  std::vector<Index> owners;
  run(workers, [&](const Team& team) {
    const Lattice free_space;
    const Neighbours neighbours(team, lattice ? *lattice : free_space, all.positions, all.count);
    for (Index i = 0; i < panels.count(); ++i) {
      const Panel& panel = sources.emplace_back(rule, panels.points.row(i), panels.slopes.row(i),
                                                rule.reach(kFullAccuracy));
      const auto near = neighbours.within(panel.centre(), panel.close_radius());
      found.insert(found.end(), near.begin(), near.end());
      owners.resize(found.size(), i);
      team.poll_if_due();
    }
  });
  const auto pairs = static_cast<Index>(found.size());
  Complexes roots(pairs);
  Complex* root = roots.mutable_data();
  const Output<Complex> weights(pairs, rule.order);
  run(workers, [&](const Team& team) {
    team.for_chunks(pairs, kChunk, [&](Index first, Index count) {
      for (Index i = first; i < first + count; ++i) {
        std::fill_n(weights.view.row(i), rule.order, 0.0);
        root[i] =
            sources[owners[i]]
                .close_weights(all.positions[found[i].index] + found[i].shift, weights.view.row(i))
                .value_or(HUGE_VAL);
      }
    });
  });
  return py::make_tuple(tabulated<Index>(pairs, [&](Index i) { return found[i].index; }),
                        Indices(pairs, owners.data()), roots, weights.array);
}

py::tuple subdivided(const Complexes& points, const Complexes& slopes, const Reals& values,
                     const Indices& parts, Index order, Index workers) {
  const Panels panels = panels_of(points, slopes);
  const Index* first = vector(parts, panels.count());
  const std::vector<Index> counts(first, first + panels.count());
  const ConstMatrix given = view(values);
  require(given.rows == points.size(), "the values need a row for each node");
  Index total = 0;
  for (const Index count : counts) {
    require(count > 0 && count <= std::numeric_limits<std::int32_t>::max(),
            "a panel must have at least one part");
    total += count;
  }
  const Output<Complex> z(total, gauss_rule(order).order);
  const Output<Complex> dz(total, order);
  const Output out(total * order, given.columns);
  run(workers, [&](const Team& team) {
    subdivide(team, panels, given, counts, {z.view, dz.view, out.view});
  });
  return py::make_tuple(z.array, dz.array, out.array);
}

}  // namespace

void define_mesh(py::module_& module) {
  module.def("enclosing_circle", enclosing_circle, "points"_a, "centre"_a = py::none());
  module.def("measure_chain", chain_measures, "pieces"_a, "error"_a);
  py::class_<Mesh, std::shared_ptr<Mesh>>(module, "Spans", py::is_final())
      .def(py::init(&make_mesh), "paths"_a, "junctions"_a, "lattice"_a, "runs"_a, "most_runs"_a,
           "weakest"_a, "longest"_a, "obstacles"_a, "workers"_a)
      .def("__len__", &Mesh::size)
      .def("runs", [](const Mesh& mesh) { return mesh.first_node(mesh.size(), 1); })
      .def("patches", [](const Mesh& mesh) { return mesh.patches().size(); })
      .def("is_trapezoidal", &Mesh::is_trapezoidal)
      .def("curves", span_curves)
      .def("arms", arms)
      .def("at_corners", at_corners)
      .def("corner_points", corner_points)
      .def("refined", refined, "factors"_a, "workers"_a);
  module.def("close_quadrature", close_quadrature, "points"_a, "slopes"_a, "targets"_a, "lattice"_a,
             "workers"_a);
  module.def("subdivide", subdivided, "points"_a, "slopes"_a, "values"_a, "counts"_a, "order"_a,
             "workers"_a);
}

}  // namespace faberlens::bindings
