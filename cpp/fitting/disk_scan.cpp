// Where a further small disk could lie, and what it would do to the responses.
#include "algebra/small.hpp"
#include "fitting/fields.hpp"
#include "fitting/layers.hpp"
#include "nystrom/hadamard.hpp"

namespace faberlens {

Fields::Location Fields::locate(Complex point) const {
  Location result{HUGE_VAL, -1};
  for (Index outline = 0; outline < outlines_->count(); ++outline) {
    const Nodes nodes = problem_->nodes();
    const Complex* nearest = std::min_element(
        nodes.positions + first_node(outline), nodes.positions + first_node(outline + 1),
        [point](Complex a, Complex b) { return squared(a - point) < squared(b - point); });
    const double spacing = *std::max_element(problem_->weights() + first_node(outline),
                                             problem_->weights() + first_node(outline + 1));
    const Complex offset = *nearest - point;
    result.distance = modulus(offset) < spacing ? 0 : std::min(result.distance, modulus(offset));
    // An outline comes after those that surround it, so the last one found is the innermost.
    if (times(offset, std::conj(nodes.factors[nearest - nodes.positions])).real() > 0) {
      result.parent = outline;
    }
  }
  return result;
}

template <class Scalar>
Dense Fields::disk_changes(const WhitenedData& data, const ResidualDerivative& linear,
                           const std::vector<Complex>& points, View<const Scalar> strengths) {
  // The gradients of the total fields are found along x at all points, and then along y.
  const Index count = strengths.columns;
  std::vector<Complex> twice = points;
  twice.insert(twice.end(), points.begin(), points.end());
  std::vector<Complex> directions(count, 1);
  directions.resize(2 * count, {0, 1});
  const Dense incident = linear.mixed(data.traces(twice, directions).fluxes.view());
  const Index width = incident.columns;
  Dense gradients(2 * count, strengths.rows * kParts<Scalar> * width);
  for (Index k = 0; k < strengths.rows; ++k) {
    copy(incident.view(), gradients.part(0, k * kParts<Scalar> * width, 2 * count, width));
  }
  if (problem_) {
    const Nodes nodes = problem_->nodes();
    Dense kernel(2 * count, nodes.count);
    for (Index i = 0; i < count; ++i) {
      for (Index j = 0; j < nodes.count; ++j) {
        const Complex pole = inverse(2 * kPi * (points[i] - nodes.positions[j]));
        kernel(i, j) = pole.real();
        kernel(count + i, j) = -pole.imag();
      }
    }
    multiply(kernel.view(), over_lams(streams(linear)).view(), gradients.view(), Store::kAdd);
  }
  Dense result(strengths.rows * kParts<Scalar> * pairs_of(width), count);
  Table<Scalar> changes(pairs_of(width), count);
  for (Index k = 0; k < strengths.rows; ++k) {
    std::vector<Scalar> weights(strengths.row(k), strengths.row(k) + count);
    std::for_each(weights.begin(), weights.end(), [](Scalar& each) { each *= 2 * kPi; });
    const Table<Scalar> along = rows_at<Scalar>(gradients.view(), k, width);
    pair_products<Scalar>({along.part(0, 0, width, count), weights.data()},
                          {along.part(0, count, width, count), weights.data()}, changes.view());
    store_at(changes, k, result);
  }
  return result;
}

template Dense Fields::disk_changes(const WhitenedData&, const ResidualDerivative&,
                                    const std::vector<Complex>&, ConstMatrix);
template Dense Fields::disk_changes(const WhitenedData&, const ResidualDerivative&,
                                    const std::vector<Complex>&, View<const Complex>);

}  // namespace faberlens
