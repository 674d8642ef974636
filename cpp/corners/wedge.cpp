#include "corners/wedge.hpp"

#include "algebra/factors.hpp"

namespace faberlens {
namespace {

// The density is a sum of powers of the distance from the corner. Across 2³ levels all but the few
// slowest have decayed, so the map has low rank. Newton's method costs the sixth power of that
// rank, so it waits for 2⁵ levels.
constexpr int kDoublingsBeforeReduction = 3;
constexpr int kDoublingsBeforeNewton = 5;
// The loss is |Im λ|/|λ|. If doubling needs more steps than this, the loss is below about 1e-3. The
// quadrature error may rival a smaller loss, and then select the wrong one of two fixed points.
constexpr int kDoublingsWithLoss = 13;
constexpr double kStartingLoss = 1e-3;  // the loss from which Newton's method starts
constexpr Index kMostNewtonRank = 14;
constexpr double kRounding = 5e-16;
constexpr int kMostDoublings = 40;
constexpr int kMostNewtonSteps = 50;  // at an edge of the spectrum each one only halves the error

// Returns (I − x·c)⁻¹·[x·right | left].
template <class Scalar>
Table<Scalar> solve_for(const Table<Scalar>& x, const Table<Scalar>& c, const Table<Scalar>& right,
                        const Table<Scalar>& left) {
  Table<Scalar> system = Table<Scalar>::identity(x.rows);
  multiply(x.view(), c.view(), system.view(), Store::kSubtract);
  Table<Scalar> solved(x.rows, right.columns + left.columns);
  multiply(x.view(), right.view(), solved.part(0, 0, x.rows, right.columns));
  copy(left.view(), solved.part(0, right.columns, x.rows, left.columns));
  Lu<Scalar>(std::move(system)).solve(solved.view());
  return solved;
}

// The effect of one or more levels of the recursion, which is R → a + b·(I − R·c)⁻¹·R·d.
template <class Scalar>
struct LevelMap {
  Table<Scalar> a;
  Table<Scalar> b;
  Table<Scalar> c;
  Table<Scalar> d;

  // A bound on what all further levels add to a.
  double remainder() const {
    return largest_modulus(b) * largest_modulus(d) * std::max(1.0, largest_modulus(a));
  }

  // Composes the map with itself.
  void double_depth() {
    const Table<Scalar> solved = solve_for(a, c, d, b);
    const auto incoming = solved.part(0, 0, a.rows, a.columns);
    const auto through = solved.part(0, a.columns, a.rows, a.rows);
    const Table<Scalar> dc = product(d.view(), c.view());
    multiply(b.view(), incoming, a.view(), Store::kAdd);
    b = product(b.view(), through);
    multiply(dc.view(), through, c.view(), Store::kAdd);
    d = product(d.view(), d.view());
    multiply(dc.view(), incoming, d.view(), Store::kAdd);
  }

  // Given low-rank factors of b and d, returns a smaller map. If X is its fixed point, that of this
  // map is a + of_b.left·X·of_d.right.
  LevelMap reduced(const Factors<Scalar>& of_b, const Factors<Scalar>& of_d) const {
    const Table<Scalar> solved = solve_for(a, c, of_d.left, of_b.left);
    const auto incoming = solved.part(0, 0, a.rows, of_d.left.columns);
    const auto through = solved.part(0, incoming.columns, a.rows, of_b.left.columns);
    const Table<Scalar> dc = product(of_d.right.view(), c.view());
    LevelMap result{product(of_b.right.view(), incoming), product(of_b.right.view(), through),
                    product(dc.view(), through), product(of_d.right.view(), of_d.left.view())};
    multiply(dc.view(), incoming, result.d.view(), Store::kAdd);
    return result;
  }
};

// Writes one step of the recursion as a LevelMap, by eliminating the outer panels. A panel has p
// nodes, the outer panels q in all, and the patch n.
template <class Scalar>
LevelMap<Scalar> one_level(const GaussRule& rule, const LevelKernel<const double>& kernel,
                           const ArmValues<Scalar>& inverse_lams) {
  const Index p = rule.order;
  const Index q = kernel.outer.rows;
  const Index n = 2 * q;
  const Table<Scalar> outward = scaled_by_arm(kernel.outer.part(0, 0, q, n), inverse_lams);
  Table<Scalar> system = scaled_by_arm(kernel.outer.part(0, n, q, q), inverse_lams);
  for (Index i = 0; i < q; ++i) {
    std::transform(system.row(i), system.row(i + 1), system.row(i), std::negate<>());
    system(i, i) += 1;
  }
  Table<Scalar> outer = Table<Scalar>::identity(q);
  Lu<Scalar>(std::move(system)).solve(outer.view());
  const auto inward = product(scaled_by_arm(kernel.inward, inverse_lams).view(), outer.view());
  LevelMap<Scalar> level{{n, n}, {n, n}, product(inward.view(), outward.view()), {n, n}};
  for (Index i = 0; i < q; i += p) {
    copy(rule.from_halves.view(), level.b.part(2 * i, 2 * i, p, 2 * p));
    multiply(outer.view().slice(i, p), outward.view(), level.b.view().slice(2 * i + p, p));
    copy(rule.to_halves.view(), level.d.part(2 * i, 2 * i, 2 * p, p));
    copy(inward.part(0, i, n, p), level.d.part(0, 2 * i + p, n, p));
    for (Index j = 0; j < q; j += p) {
      copy(outer.part(i, j, p, p), level.a.part(2 * i + p, 2 * j + p, p, p));
    }
  }
  return level;
}

// Near a corner's continuous spectrum the plain iteration would need thousands of levels. Doubling
// needs a dozen steps (Anderson, Internat. J. Control 28, 1978). Returns the error that is left.
template <class Scalar>
double double_until_converged(LevelMap<Scalar>& map, double accuracy, int most_steps) {
  for (int step = 0; step < most_steps && map.remainder() > accuracy; ++step) {
    map.double_depth();
  }
  return map.remainder();
}

// Newton's method for the map's fixed point near x, which it leaves in a. Returns the last step.
template <class Scalar>
double newton_fixed_point(LevelMap<Scalar>& map, Table<Scalar> x, double accuracy) {
  const Index rows = x.rows;
  const Index columns = x.columns;
  double size = HUGE_VAL;
  for (int step = 0; step < kMostNewtonSteps && size > accuracy; ++step) {
    // The change e of x solves the Stein equation e − left·e·right = image − x.
    const Table<Scalar> solved = solve_for(x, map.c, map.d, Table<Scalar>::identity(rows));
    const auto incoming = solved.part(0, 0, rows, columns);
    const Table<Scalar> left = product(map.b.view(), solved.part(0, columns, rows, rows));
    Table<Scalar> right = map.d;
    multiply(map.c.view(), incoming, right.view(), Store::kAdd);
    Table<Scalar> image = map.a;
    multiply(map.b.view(), incoming, image.view(), Store::kAdd);
    const Index unknowns = rows * columns;
    Table<Scalar> system = augmented_identity<Scalar>(unknowns, 1);
    for (Index i = 0; i < unknowns; ++i) {
      system(i, unknowns) = image.values[i] - x.values[i];
      for (Index j = 0; j < unknowns; ++j) {
        system(i, j) -= times(left(i / columns, j / columns), right(j % columns, i % columns));
      }
    }
    const Table<Scalar> change = copied(solve_augmented(system));
    std::transform(x.values.begin(), x.values.end(), change.values.begin(), x.values.begin(),
                   std::plus<>());
    // Rounding ends the convergence, and then the steps get no smaller.
    constexpr double kRoundingOfADoubleRoot = 1e-7;
    const double before =
        std::exchange(size, largest_modulus(change) / std::max(1.0, largest_modulus(x)));
    if (size > before && size < kRoundingOfADoubleRoot) {
      break;
    }
  }
  map.a = std::move(x);
  return size;
}

// Finds R. A few doublings make the map low in rank, and the reduced map is then solved by more
// doubling or, if there is a `start`, by Newton's method.
template <class Scalar>
Compressed<Scalar> fixed_point(LevelMap<Scalar> map, double accuracy, int most_doublings,
                               const Table<Scalar>* start) {
  for (int step = 0; step < (start ? kDoublingsBeforeNewton : kDoublingsBeforeReduction); ++step) {
    map.double_depth();
  }
  const double b_size = largest_modulus(map.b);
  const double d_size = largest_modulus(map.d);
  const Index most = start ? std::min(map.a.rows, kMostNewtonRank) : map.a.rows;
  const Factors<Scalar> of_b =
      low_rank_factors(map.b, std::max(accuracy / d_size, kRounding * b_size), most);
  const Factors<Scalar> of_d =
      low_rank_factors(map.d, std::max(accuracy / b_size, kRounding * d_size), most);
  const bool is_cut = start && std::max(of_b.right.rows, of_d.right.rows) == most;
  const double dropped =
      is_cut ? largest_modulus(map.b) * d_size + largest_modulus(map.d) * b_size : 0;
  LevelMap<Scalar> rest = map.reduced(of_b, of_d);
  double error = 0;
  if (start != nullptr) {
    const Table<Scalar> solved = solve_for(*start, map.c, of_d.left, {map.a.rows, 0});
    error = newton_fixed_point(rest, product(of_b.right.view(), solved.view()), accuracy) + dropped;
  } else {
    error = double_until_converged(rest, accuracy, most_doublings);
  }
  multiply(product(of_b.left.view(), rest.a.view()).view(), of_d.right.view(), map.a.view(),
           Store::kAdd);
  return {std::move(map.a), error <= accuracy ? 0 : std::isfinite(error) ? error : 1};
}

// Finds R by doubling if that converges. On the continuous spectrum R is the limit of small losses,
// so it is continued by Newton's method from the R of a larger loss.
template <class Scalar>
Compressed<Scalar> compress_straight(const GaussRule& rule, const Levels& levels,
                                     const ArmValues<Scalar>& inverse_lams, double accuracy) {
  double loss = 0;
  for (const Scalar each : inverse_lams) {
    loss = std::max(loss, each == 0.0 ? 0 : std::abs(std::imag(each) / std::abs(each)));
  }
  const auto solve = [&](const ArmValues<Scalar>& values, int doublings,
                         const Table<Scalar>* start) {
    return fixed_point(one_level(rule, levels.kernel(0), values), accuracy, doublings, start);
  };
  const bool is_slight = loss > 0 && loss < kStartingLoss;
  Compressed<Scalar> result =
      solve(inverse_lams, is_slight ? kDoublingsWithLoss : kMostDoublings, nullptr);
  if (result.error == 0 || !is_slight) {
    return result;
  }
  ArmValues<Scalar> lossier;
  for (const Scalar each : inverse_lams) {
    lossier.push_back(narrowed<Scalar>({std::real(each), std::imag(each) / loss * kStartingLoss}));
  }
  const Compressed<Scalar> start = solve(lossier, kMostDoublings, nullptr);
  result = solve(inverse_lams, 0, &start.matrix);
  result.error = std::max(result.error, start.error);
  return result;
}

std::vector<Complex> directions_of(const Arms& arms, Index level) {
  std::vector<Complex> result(arms.count());
  for (Index arm = 0; arm < arms.count(); ++arm) {
    result[arm] = arms.chord(arm, level);
    result[arm] /= std::abs(result[arm]);
  }
  return result;
}

std::vector<double> signs_of(const Arms& arms) {
  std::vector<double> result(arms.count());
  for (Index arm = 0; arm < arms.count(); ++arm) {
    result[arm] = arms.sign(arm);
  }
  return result;
}

}  // namespace

Wedge::Wedge(const Arms& arms, Index level)
    : rule_(arms.rule()),
      is_symmetric_(arms.count() == 2 && arms.sign(0) != arms.sign(1)),
      level_(rule_, directions_of(arms, level), signs_of(arms)) {}

template <class Scalar>
Compressed<Scalar> Wedge::compress(const ArmValues<Scalar>& inverse_lams, double accuracy) const {
  if (!is_symmetric_ || inverse_lams[0] != inverse_lams[1]) {
    Compressed<Scalar> result = compress_straight(rule_, level_, inverse_lams, accuracy);
    // Where good conductors meet in a point, R grows as the root of their contrast. Its rounding is
    // alike at every order, so no comparison would show it.
    result.error += kRounding * largest_modulus(result.matrix);
    return result;
  }
  const Levels half = level_.even_part();
  const auto [even, even_error] =
      compress_straight<Scalar>(rule_, half, {inverse_lams[0]}, accuracy);
  const auto [odd, odd_error] =
      compress_straight<Scalar>(rule_, half, {-inverse_lams[0]}, accuracy);
  const Index n = even.rows;
  Table<Scalar> result(2 * n, 2 * n);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) {
      result(i, j) = result(n + i, n + j) = 0.5 * (even(i, j) + odd(i, j));
      result(i, n + j) = result(n + i, j) = 0.5 * (even(i, j) - odd(i, j));
    }
  }
  return {std::move(result), std::max(even_error, odd_error)};
}

template Compressed<double> Wedge::compress(const ArmValues<double>&, double) const;
template Compressed<Complex> Wedge::compress(const ArmValues<Complex>&, double) const;

}  // namespace faberlens
