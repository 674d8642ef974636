#include "fmm/interactions.hpp"

namespace faberlens {
namespace {

// A series is used when each term is at most this times the one before.
constexpr double kSlowestRatio = 0.42;

// The terms that a series about `centre` needs on all of `other`, or 0 if it is too slow there.
std::uint8_t terms_needed(const Box& centre, const Box& other, double distance,
                          double log_tolerance) {
  const double clearance = distance - other.radius;
  if (centre.radius > kSlowestRatio * clearance) {
    return 0;
  }
  const double ratio = std::min(centre.radius / clearance, kSlowestRatio);
  return static_cast<std::uint8_t>(std::max(2.0, std::ceil(log_tolerance / std::log(ratio))));
}

struct Planner {
  const Tree& sources;
  const Box& target;
  double log_tolerance;
  std::vector<Interaction>& settled;
  std::vector<std::int32_t>& deferred;

  void visit(std::int32_t index) const {
    const Box& source = sources.box(index);
    const double distance = modulus(source.centre - target.centre);
    const std::uint8_t source_terms = terms_needed(source, target, distance, log_tolerance);
    const std::uint8_t target_terms = terms_needed(target, source, distance, log_tolerance);
    const auto settle = [&](Route route) {
      settled.push_back({index, route, source_terms, target_terms});
    };
    // Costs are in multiply-adds for each vector; a complex term takes two.
    const Index source_cost = Index{2} * source_terms;
    const Index target_cost = Index{2} * target_terms;
    const bool leaves = source.is_leaf() && target.is_leaf();
    const bool direct_is_cheaper =
        leaves && 2 * source.count * target.count < source_cost * target_cost;
    if (source_terms > 0 && target_terms > 0 && !direct_is_cheaper) {
      settle(Route::kMultipoleToLocal);
    } else if (target.is_leaf() && source_terms > 0 && source.count > source_cost) {
      settle(Route::kMultipoleToPoints);
    } else if (source.is_leaf() && target_terms > 0 && target.count > target_cost) {
      settle(Route::kPointsToLocal);
    } else if (leaves) {
      settle(Route::kPointsToPoints);
    } else if (target.is_leaf() || (!source.is_leaf() && source.radius > target.radius)) {
      visit(static_cast<std::int32_t>(source.child));
      visit(static_cast<std::int32_t>(source.child + 1));
    } else {
      deferred.push_back(index);
    }
  }
};

}  // namespace

Index most_terms(double tolerance) {
  return std::max<Index>(
      2, static_cast<Index>(std::ceil(std::log(tolerance) / std::log(kSlowestRatio))));
}

std::vector<std::vector<Interaction>> plan_interactions(const Team& team, const Tree& targets,
                                                        const Tree& sources, double tolerance) {
  constexpr Index kChunk = 32;
  constexpr Index kUsualLength = 8;
  std::vector<std::vector<Interaction>> lists(targets.box_count());
  std::vector<std::vector<std::int32_t>> deferred(targets.box_count());
  const std::vector<std::int32_t> root = {0};
  const std::vector<Index>& levels = targets.levels();
  const double log_tolerance = std::log(tolerance);
  for (std::size_t l = 0; l + 1 < levels.size(); ++l) {
    team.for_chunks(levels[l + 1] - levels[l], kChunk, [&](Index first, Index count) {
      for (Index i = levels[l] + first; i < levels[l] + first + count; ++i) {
        const Box& box = targets.box(i);
        lists[i].reserve(kUsualLength);
        deferred[i].reserve(box.is_leaf() ? 0 : kUsualLength);
        const Planner planner{sources, box, log_tolerance, lists[i], deferred[i]};
        for (const std::int32_t source : box.parent < 0 ? root : deferred[box.parent]) {
          planner.visit(source);
        }
      }
    });
  }
  return lists;
}

}  // namespace faberlens
