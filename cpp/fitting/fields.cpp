#include "fitting/fields.hpp"

#include "krylov/solver.hpp"
#include "solve/equation.hpp"

namespace faberlens {
namespace {

// The accuracy of close quadrature and of Krylov solutions, which is beyond that of any fit.
constexpr double kAccuracy = 4e-8;

// Returns K on the outlines, under the trapezoidal rule with these numbers of nodes.
std::unique_ptr<Discretization> discretized(const OutlineSet& outlines,
                                            const std::vector<Index>& counts) {
  constexpr Index kOrder = 2;
  auto geometry = std::make_shared<Geometry>();
  std::vector<Index> runs;
  std::vector<Interface> interfaces;
  for (Index i = 0; i < outlines.count(); ++i) {
    const FittedOutline& each = outlines[i];
    const View<const Complex> row{each.coefficients.data(), 1, 2 * each.prior.bandwidth() + 1};
    geometry->paths.emplace_back(PathData{row, {nullptr, 0, 0}, {}, {0.0}, true, 0, 1});
    runs.push_back(counts[i] / kOrder);
    // K[1] is ½ on a curve and 1 inside it, and deflation moves that eigenvalue ½ to 0.
    const double row_sum = each.parent < 0 ? 0.5 : interfaces[each.parent].row_sum + 1;
    interfaces.push_back({0, true, row_sum, 0.5, 0});
  }
  const Team team(1);
  auto mesh = std::make_shared<Mesh>(team, geometry, MeshPlan{runs, runs, 0, HUGE_VAL, {}});
  const Index nodes = mesh->first_node(mesh->size(), kOrder);
  return std::make_unique<Discretization>(
      team, std::move(mesh),
      DiscretizationPlan{kOrder, std::move(interfaces), {}, nodes, kAccuracy, false, true},
      nullptr);
}

// Multiplies each row of a matrix by its scale, or for `divide` by the inverse of that.
void scale_rows(Dense& matrix, const double* scales, bool divide) {
  for (Index j = 0; j < matrix.rows; ++j) {
    const double scale = divide ? 1 / scales[j] : scales[j];
    std::for_each(matrix.row(j), matrix.row(j + 1), [scale](double& x) { x *= scale; });
  }
}

}  // namespace

std::vector<Index> least_counts(const OutlineSet& outlines) {
  std::vector<Index> counts;
  for (const FittedOutline& each : outlines.outlines()) {
    counts.push_back(whole_vectors(3 * (each.prior.bandwidth() + 4)));
  }
  return counts;
}

Fields::Fields(const WhitenedData& data, std::shared_ptr<const OutlineSet> outlines,
               std::vector<Index> counts)
    : outlines_(std::move(outlines)), counts_(std::move(counts)) {
  if (counts_.empty()) {
    responses_ = Dense(data.functions, data.functions);
    return;
  }
  problem_ = discretized(*outlines_, counts_);
  const auto [points, normals, size] = problem_->nodes();
  std::vector<Complex> elements(size);
  for (Index i = 0; i < outlines_->count(); ++i) {
    double defects = 0;
    for (Index j = first_node(i); j < first_node(i + 1); ++j) {
      elements[j] = normals[j] * problem_->weights()[j];
      defects += std::abs(problem_->defects()[j]);
    }
    defects_.push_back(defects / static_cast<double>(counts_[i]));
  }
  Traces traces = data.traces({points, points + size}, elements);
  fluxes_ = std::move(traces.fluxes);
  potentials_ = solve(1, std::move(traces.values));
  const Index width = fluxes_.columns;
  const Dense densities = over_lams(potentials_);
  responses_ = Dense(layers() * width, width);
  for (Index layer = 0; layer < layers(); ++layer) {
    multiply_transposed(fluxes_.view(), densities.part(0, layer * width, size, width),
                        responses_.view().slice(layer * width, width));
  }
}

// Returns sign/λ on each outline.
std::vector<Complex> Fields::inverse_lams(Index frequency, double sign) const {
  std::vector<Complex> result;
  for (const FittedOutline& each : outlines_->outlines()) {
    result.push_back(2 * sign * each.contrasts[frequency]);
  }
  return result;
}

// Returns x with x − sign·K[x/λ] = right at each frequency, up to a constant on each outline.
Dense Fields::solve(double sign, Dense right) const {
  const DoubleLayer& layer = problem_->layer();
  scale_rows(right, layer.scales(), false);
  // No flux sees a constant, and a large one would cost digits.
  layer.remove_means(Team(1), right.view());
  Dense result(right.rows, layers() * right.columns);
  if (!solve_together(sign, right, result)) {
    outlines_->parts() == 1 ? solve_each<double>(sign, right, result)
                            : solve_each<Complex>(sign, right, result);
  }
  scale_rows(result, layer.scales(), true);
  return result;
}

// Solves for all frequencies in one Krylov space, or returns false. That needs one material, and it
// pays only for more frequencies than fields, each of which widens the projected matrix's band.
bool Fields::solve_together(double sign, const Dense& right, Dense& out) const {
  const std::vector<FittedOutline>& all = outlines_->outlines();
  const auto is_like = [&](const FittedOutline& each) {
    return each.contrasts == all[0].contrasts;
  };
  const Index count = outlines_->frequencies();
  if (count < right.columns || !std::all_of(all.begin(), all.end(), is_like)) {
    return false;
  }
  std::vector<Complex> shifts(count);
  for (Index k = 0; k < count; ++k) {
    shifts[k] = 2 * sign * all[0].contrasts[k];
  }
  const Index width = outlines_->parts() * right.columns;
  Dense solutions(count, right.rows * width);
  Dense norms(count, 2);
  solve_krylov(
      Team(1),
      {layer_product(problem_->layer()), [](double) {}, right.view(), std::nullopt,
       std::move(shifts), outlines_->parts(), kAccuracy, right.rows + 2 * right.columns, 0},
      solutions.view(), norms.view());
  for (Index k = 0; k < count; ++k) {
    if (!(norms(k, 0) <= kAccuracy)) {
      return false;
    }
    copy(ConstMatrix{solutions.row(k), right.rows, width},
         out.part(0, k * width, right.rows, width));
  }
  return true;
}

// Solves at each frequency by elimination.
template <class Scalar>
void Fields::solve_each(double sign, const Dense& right, Dense& out) const {
  const Team team(1);
  for (Index k = 0; k < outlines_->frequencies(); ++k) {
    const Coupling<Scalar> coupling(team, *problem_, inverse_lams(k, sign).data());
    Table<Scalar> x(right.rows, right.columns);
    copy(right.view(), x.view());
    factorised(team, *problem_, coupling, {}).solve(x.view());
    for (Index j = 0; j < x.rows; ++j) {
      double* row = out.row(j) + k * kParts<Scalar> * x.columns;
      for (Index i = 0; i < x.columns; ++i) {
        row[(kParts<Scalar> - 1) * x.columns + i] = std::imag(x(j, i));
        row[i] = std::real(x(j, i));
      }
    }
  }
}

// Returns the fields divided by the λ of their frequency and of each node's outline.
Dense Fields::over_lams(Dense fields) const {
  const Index width = fields.columns / layers();
  const Index imaginary = (outlines_->parts() - 1) * width;
  for (Index k = 0; k < outlines_->frequencies(); ++k) {
    const std::vector<Complex> factors = inverse_lams(k, 1);
    for (Index outline = 0; outline < outlines_->count(); ++outline) {
      for (Index j = first_node(outline); j < first_node(outline + 1); ++j) {
        double* row = fields.row(j) + k * (width + imaginary);
        for (Index i = 0; i < width; ++i) {
          const Complex product = times(factors[outline], {row[i], row[imaginary + i]});
          row[imaginary + i] = product.imag();
          row[i] = product.real();
        }
      }
    }
  }
  return fields;
}

}  // namespace faberlens
