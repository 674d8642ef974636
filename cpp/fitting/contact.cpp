#include "fitting/contact.hpp"

#include <cfloat>

#include "algebra/small.hpp"

namespace faberlens {
namespace {

// Points at equal steps along some curves, one curve after another.
class Samples {
 public:
  explicit Samples(const std::vector<FourierSeries>& curves) {
    constexpr Index kLeastPoints = 64;
    for (const FourierSeries& curve : curves) {
      const EqualSteps steps(4 * curve.bandwidth + kLeastPoints);
      const std::vector<Complex> z = steps.sample(curve, 0);
      const std::vector<Complex> velocities = steps.sample(curve, 1);
      double arc = 0;
      for (Index j = 0; j < steps.count(); ++j) {
        points.push_back(z[j]);
        normals.push_back(times({0, -1 / modulus(velocities[j])}, velocities[j]));
        owners.push_back(static_cast<Index>(perimeters_.size()));
        arcs_.push_back(arc);
        arc += modulus(z[(j + 1) % steps.count()] - z[j]);
      }
      perimeters_.push_back(arc);
    }
  }

  Index count() const { return static_cast<Index>(points.size()); }

  // Returns the nearest point within `reach` that faces point i across a gap or a neck, or −1.
  Index facing(Index i, double reach) const {
    // Two points of one curve face each other if the arc between them is this many chords long.
    constexpr double kDetour = 3;
    double least = reach * reach;
    Index nearest = -1;
    for (Index j = 0; j < count(); ++j) {
      const double distance = squared(points[i] - points[j]);
      if (distance >= least) {
        continue;
      }
      const double along = std::abs(arcs_[i] - arcs_[j]);
      const double way = std::min(along, perimeters_[owners[i]] - along);
      if (owners[i] != owners[j] || way * way > kDetour * kDetour * distance) {
        least = distance;
        nearest = j;
      }
    }
    return nearest;
  }

  // Returns how far point j lies from point i along the outward normal there.
  double across(Index i, Index j) const {
    return times(points[j] - points[i], std::conj(normals[i])).real();
  }

  std::vector<Complex> points;
  std::vector<Complex> normals;
  std::vector<Index> owners;

 private:
  std::vector<double> arcs_;
  std::vector<double> perimeters_;
};

}  // namespace

bool fits_in(const OutlineSet& outlines, const WhitenedData& data) {
  if (!outlines.is_admissible()) {
    return false;
  }
  std::vector<Complex> points;
  for (const FittedOutline& each : outlines.outlines()) {
    if (each.parent < 0) {
      const std::vector<Complex> z = EqualSteps(each.series().chords()).sample(each.series(), 0);
      points.insert(points.end(), z.begin(), z.end());
    }
  }
  const std::vector<double> room = points.empty() ? std::vector<double>() : data.room(points);
  return std::all_of(room.begin(), room.end(), [](double each) { return each > 0; });
}

double narrowest(const std::vector<FourierSeries>& curves, bool inside) {
  const Samples samples(curves);
  std::vector<Index> nearest(samples.count());
  for (Index i = 0; i < samples.count(); ++i) {
    nearest[i] = samples.facing(i, HUGE_VAL);
  }
  double least = HUGE_VAL;
  for (Index i = 0; i < samples.count(); ++i) {
    const Index j = nearest[i];
    if (j >= 0 && nearest[j] == i && (samples.across(i, j) < 0) == inside) {
      least = std::min(least, std::abs(samples.across(i, j)));
    }
  }
  return least;
}

Dense closing_rates(const OutlineSet& outlines, const WhitenedData& data) {
  // A gap is narrow below this share of an outline's thickness, since one step closes no wider one.
  // Steps should leave the same share of a narrow gap open.
  constexpr double kNear = 0.125;
  const Samples samples(outlines.curves());
  Dense outwards(samples.count(), outlines.size());
  for (Index i = 0, first = 0; i < outlines.count(); ++i) {
    std::vector<Complex> factors;
    for (Index j = first; j < samples.count() && samples.owners[j] == i; ++j) {
      factors.push_back(std::conj(samples.normals[j]));
    }
    const Dense motions = outlines[i].prior.motions(factors);
    copy(motions.view(),
         outwards.part(first, outlines.first_of_shape(i), motions.rows, motions.columns));
    first += motions.rows;
  }
  const std::vector<double> room = data.room(samples.points);
  Dense rates(1, outlines.size());  // a row of zeros, so that the matrix is never empty
  for (Index i = 0; i < samples.count(); ++i) {
    const OutlinePrior& prior = outlines[samples.owners[i]].prior;
    const double reach = kNear * prior.size * (1 - modulus(prior.skew)) / (1 + modulus(prior.skew));
    // Adds the row for a gap that point i closes, and that point j closes with this alignment.
    const auto add = [&](double gap, Index j, double alignment) {
      const double free = std::max({gap - kNear * reach, kNear * gap, DBL_EPSILON});
      for (Index k = 0; k < rates.columns; ++k) {
        rates.values.push_back((outwards(i, k) - alignment * outwards(j, k)) / free);
      }
      ++rates.rows;
    };
    if (const Index j = samples.facing(i, reach); j >= 0) {
      add(std::abs(samples.across(i, j)), j,
          times(samples.normals[i], std::conj(samples.normals[j])).real());
    }
    if (room[i] < reach) {
      add(room[i], i, 0);
    }
  }
  return rates;
}

}  // namespace faberlens
