#include "fitting/outline_set.hpp"

#include <limits>
#include <numeric>

#include "fitting/nesting.hpp"

namespace faberlens {
namespace {

double sign_of(Complex contrast) { return std::copysign(1.0, contrast.real()); }

// Returns the change of the log area, less its part that is linear in the coefficients.
double log_area_remainder(const FittedOutline& before, const FittedOutline& after) {
  std::vector<Complex> change = after.coefficients;
  for (std::size_t k = 0; k < change.size(); ++k) {
    change[k] -= before.coefficients[k];
  }
  const double area = before.series().area();
  const double ratio = after.series().area() / area;
  const double quadratic = FourierSeries{change.data(), before.prior.bandwidth()}.area() / area;
  return std::log(ratio) - (ratio - 1 - quadratic);
}

}  // namespace

OutlineSet::OutlineSet(std::vector<FittedOutline> outlines, Index parts)
    : outlines_(std::move(outlines)), parts_(parts), firsts_{0} {
  for (const FittedOutline& each : outlines_) {
    const Index free = each.material == Material::kFree ? parts * frequencies() : 0;
    firsts_.push_back(firsts_.back() + 4 * each.prior.bandwidth() + 2);
    firsts_.push_back(firsts_.back() + free);
  }
  unknowns_.resize(size());
  ceilings_.resize(size(), HUGE_VAL);
  for (Index i = 0; i < count(); ++i) {
    const FittedOutline& each = outlines_[i];
    std::vector<Complex> own(each.coefficients.size());
    each.prior.unknowns(each.coefficients.data(), own.data());
    std::copy_n(reinterpret_cast<const double*>(own.data()), 2 * own.size(),
                &unknowns_[first_of_shape(i)]);
    const bool is_shell =
        std::any_of(outlines_.begin(), outlines_.end(),
                    [i](const FittedOutline& other) { return other.parent == i; });
    for (Index k = 0; k < frequencies() && each.material == Material::kFree; ++k) {
      const Complex logarithm = std::log(each.contrasts[k] * sign_of(each.contrasts[k]));
      const Index place = first_of_contrasts(i) + parts * k;
      unknowns_[place] = logarithm.real() / kLogContrastDeviation;
      if (parts == 2) {
        unknowns_[place + 1] = logarithm.imag() / kLogContrastDeviation;
      } else {
        ceilings_[place] = is_shell ? std::log(kOpaque) / kLogContrastDeviation : 0;
      }
    }
  }
}

std::vector<FourierSeries> OutlineSet::curves() const {
  std::vector<FourierSeries> result(outlines_.size());
  std::transform(outlines_.begin(), outlines_.end(), result.begin(),
                 [](const FittedOutline& each) { return each.series(); });
  return result;
}

Index OutlineSet::frequencies() const {
  return outlines_.empty() ? 1 : static_cast<Index>(outlines_[0].contrasts.size());
}

const Complex* OutlineSet::shape_unknowns(Index i) const {
  return reinterpret_cast<const Complex*>(&unknowns_[first_of_shape(i)]);
}

Complex OutlineSet::outside(Index i, Index frequency) const {
  const Index parent = outlines_[i].parent;
  if (parent < 0) {
    return 1;
  }
  const Complex contrast = outlines_[parent].contrasts[frequency];
  return outside(parent, frequency) * (1.0 + contrast) / (1.0 - contrast);
}

double OutlineSet::prior_cost() const {
  double cost = std::inner_product(unknowns_.begin(), unknowns_.end(), unknowns_.begin(), 0.0);
  for (Index i = 0; i < count(); ++i) {
    const std::vector<double> residuals = outlines_[i].prior.unevenness(shape_unknowns(i), nullptr);
    cost = std::inner_product(residuals.begin(), residuals.end(), residuals.begin(), cost);
  }
  return cost;
}

bool OutlineSet::is_admissible() const {
  const auto hides_its_inside = [&](const FittedOutline& shell) {
    return std::any_of(shell.contrasts.begin(), shell.contrasts.end(), [&](Complex contrast) {
      return parts_ == 1 ? modulus(contrast) >= 1 : contrast == 1.0 || contrast == -1.0;
    });
  };
  std::vector<Index> parents;
  for (const FittedOutline& each : outlines_) {
    if (each.parent >= 0 && hides_its_inside(outlines_[each.parent])) {
      return false;
    }
    parents.push_back(each.parent);
  }
  return nesting(curves()) == parents;
}

std::shared_ptr<OutlineSet> OutlineSet::at(const std::vector<double>& unknowns) const {
  // No sane step goes so many deviations of the prior that a contrast would overflow.
  constexpr double kFarthest = std::numeric_limits<double>::max_exponent10 / kLogContrastDeviation;
  const auto is_sane = [](double each) { return std::abs(each) < kFarthest; };
  if (!std::all_of(unknowns.begin(), unknowns.end(), is_sane)) {
    return nullptr;
  }
  std::vector<FittedOutline> moved = outlines_;
  for (Index i = 0; i < count(); ++i) {
    FittedOutline& each = moved[i];
    each.coefficients =
        each.prior.coefficients(reinterpret_cast<const Complex*>(&unknowns[first_of_shape(i)]));
    if (each.material == Material::kFree) {
      each.contrasts = moved_contrasts(i, each, unknowns);
    } else if (each.material == Material::kHole && each.parent >= 0) {
      const std::vector<Complex>& outer = moved[each.parent].contrasts;
      std::transform(outer.begin(), outer.end(), each.contrasts.begin(), std::negate<>());
    }
  }
  return std::make_shared<OutlineSet>(std::move(moved), parts_);
}

// Returns the free contrasts of outline i after a step. Data fix area times contrast far better
// than either. So that this product changes as the linear model predicts, the contrasts make up for
// what is not linear in the logarithm of the area, unless one is held at its ceiling.
std::vector<Complex> OutlineSet::moved_contrasts(Index i, const FittedOutline& moved,
                                                 const std::vector<double>& unknowns) const {
  const Index first = first_of_contrasts(i);
  const bool is_free =
      std::equal(unknowns.begin() + first, unknowns.begin() + first_of_shape(i + 1),
                 ceilings_.begin() + first, std::less<>());
  const double remainder =
      is_free && moved.series().area() > 0 ? log_area_remainder(outlines_[i], moved) : 0;
  std::vector<Complex> contrasts;
  for (Index k = 0; k < frequencies(); ++k) {
    const Index place = first + parts_ * k;
    const Complex logarithm(
        std::min(unknowns[place] - remainder / kLogContrastDeviation, ceilings_[place]),
        parts_ == 2 ? unknowns[place + 1] : 0);
    contrasts.push_back(sign_of(moved.contrasts[k]) * std::exp(kLogContrastDeviation * logarithm));
  }
  return contrasts;
}

}  // namespace faberlens
