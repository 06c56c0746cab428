#include "pg/executor/subquery/judge.h"

#include <cfloat>

#include "pg/exact/settings.h"
#include "pg/executor/subquery/feed.h"

namespace rtreebulk::pg::probe {
namespace {

constexpr uint32_t kNone = UINT32_MAX;

// A float on the safe side of a bound.
float below(double bound) {
  return static_cast<float>(std::clamp<double>(bound * (1 - 0x1p-23) - FLT_MIN, 0, FLT_MAX));
}
float above(double bound) {
  if (bound == 0) return 0;
  return bound < FLT_MAX / 2 ? static_cast<float>(bound * (1 + 0x1p-23) + FLT_MIN) : kInfinity;
}

}  // namespace

Judge::Judge(const ProbePlan& plan, const RowSource& source)
    : one_is_a_result_(plan.distance == nullptr && plan.is_only_condition) {
  if (source.key_column == 0) return;
  is_geography_ = guarded_shape_of(source.index).flavor == Flavor::kGeography;
  shapes_.limit_to(bytes_for(Share::kShapes));
  bounds_distances_ = plan.distance != nullptr && enable_exact;
  if (plan.kind == nullptr) return;
  if (const std::optional<Relationship> relationship = relationship_of(*plan.kind, is_geography_)) {
    test_.emplace(*relationship, is_geography_);
    outer_ = plan.key_is_first ? &test_->first() : &test_->second();
    inner_ = plan.key_is_first ? &test_->second() : &test_->first();
  }
}

void Judge::start(std::span<const Target> targets, size_t depth) {
  targets_ = targets;
  depth_ = depth;
  results_.assign(one_is_a_result_ && depth > 0 ? targets.size() : 0, 0);
}

void Judge::sift(Found& found, const Rows& rows, std::vector<Found::Pair>& kept) {
  constexpr size_t kAhead = 8;
  const std::span<const Found::Pair> pairs = found.pairs;
  const bool uses_kernel = test_ || bounds_distances_;
  held_target_ = held_row_ = kNone;
  for (size_t i = 0; i < pairs.size(); ++i) {
    auto [target, candidate] = pairs[i];
    if (!rows.is_held(candidate.row)) continue;
    // Outer values lie in the order in which their rows came, and inner ones in table order.
    if (uses_kernel && i + 2 * kAhead < pairs.size()) {
      __builtin_prefetch(&targets_[pairs[i + 2 * kAhead].target]);
      const Found::Pair& soon = pairs[i + kAhead];
      for (const Datum key : {targets_[soon.target].key, rows.key(soon.candidate.row)}) {
        __builtin_prefetch(DatumGetPointer(key));
        __builtin_prefetch(DatumGetPointer(key + PG_CACHE_LINE_SIZE / 4));
      }
    }
    if (!results_.empty() && results_[target] >= depth_) {
      found.horizons[target] = 0;
      continue;
    }
    if (uses_kernel && rows.key(candidate.row) != 0) {
      hold(target, rows, candidate.row);
      if (!may_pass(candidate)) continue;
    }
    if (bounds_distances_ && rows.key(candidate.row) != 0) {
      const bool has_next = i + 1 < pairs.size() && pairs[i + 1].target == target;
      bound_distance(candidate, has_next ? pairs[i + 1].candidate.lower : found.horizons[target]);
    } else {
      candidate.upper = kInfinity;
    }
    if (!results_.empty()) results_[target] += candidate.is_match;
    kept.push_back({target, candidate});
  }
}

void Judge::hold(uint32_t target, const Rows& rows, uint32_t row) {
  poll_for_interrupts();
  if (std::exchange(held_target_, target) != target) {
    outer_->hold(targets_[target].key, shapes_);
    if (test_) test_->set_distance(targets_[target].reach);
    bounded_ = 0;
    farthest_ = 0;
  }
  if (std::exchange(held_row_, row) != row) inner_->hold(rows.key(row), shapes_);
}

bool Judge::may_pass(Candidate& candidate) {
  if (!test_) return true;
  const Verdict verdict = test_->decide();
  candidate.is_match = verdict == Verdict::kYes;
  return verdict != Verdict::kNo;
}

// Whether PostGIS is sure to give a distance within the bounds of the boxes. From a point outside a
// value's box it measures to some vertex or edge, if the value is one that the kernel can read:
// to one with an EMPTY part it may give no distance.
bool Judge::keeps_within_boxes(const Candidate& candidate) {
  if (is_geography_) return outer_->earth_point() && inner_->earth_point();
  if (candidate.lower <= 0 || inner_->is_large() || outer_->is_large()) return false;
  const PreparedShape* from = outer_->shape();
  const PreparedShape* to =
      from != nullptr && from->form() == Form::kPoints ? inner_->shape() : nullptr;
  return to != nullptr && to->srid() == from->srid() && !to->has_stale_box() &&
         !from->has_stale_box();
}

// The kernel is spared a row that the subquery is unlikely to come to, and one whose box is clear
// of those before it and of the `next`.
void Judge::bound_distance(Candidate& candidate, float next) {
  const bool is_behind = candidate.lower >= farthest_;
  if (bounded_ >= depth_ && is_behind) {
    candidate.upper = kInfinity;
    return;
  }
  const bool box_suffices = is_geography_ || (is_behind && candidate.upper <= next);
  if (!box_suffices || !keeps_within_boxes(candidate)) {
    const std::optional<DistanceBounds> bounds =
        is_geography_ ? std::nullopt : distance_bounds(*outer_, *inner_);
    if (bounds) candidate.lower = std::max(candidate.lower, below(bounds->lower));
    candidate.upper = bounds ? above(bounds->upper) : kInfinity;
  }
  if (bounded_++ < depth_) farthest_ = std::max(farthest_, candidate.upper);
}

}  // namespace rtreebulk::pg::probe
