#include "pg/probe/lists.h"

#include <cfloat>
#include <cmath>
#include <numeric>

#include "pg/exact/settings.h"
#include "pg/probe/feed.h"
#include "pg/server/guard.h"

namespace rtreebulk::pg::probe {
namespace {

constexpr size_t kAhead = 8;

size_t most_targets() {
  constexpr size_t kBytesPerTarget = 80;
  return bytes_for(Share::kTargets) / kBytesPerTarget;
}

// A float on the safe side of a bound.
float below(double bound) {
  return static_cast<float>(std::clamp<double>(bound * (1 - 0x1p-23) - FLT_MIN, 0, FLT_MAX));
}
float above(double bound) {
  if (bound == 0) return 0;
  return bound < FLT_MAX / 2 ? static_cast<float>(bound * (1 + 0x1p-23) + FLT_MIN) : kInfinity;
}

}  // namespace

Lists::Lists(const ProbePlan& plan, RowSource source)
    : is_ranked_(plan.distance != nullptr),
      key_is_first_(plan.key_is_first),
      has_keys_(source.key_column != 0),
      is_only_condition_(plan.is_only_condition),
      rejected_(bytes_for(Share::kRejectedRows)),
      finder_(Finder::of(plan, source, rejected_)),
      rows_(std::move(source), bytes_for(Share::kInnerRows)),
      room_(most_targets()) {
  const bool geography =
      guarded_shape_of(rows_.sources().front().index).flavor == Flavor::kGeography;
  rows_.report_dead_rows_to(finder_->dead_entries());
  shapes_.limit_to(bytes_for(Share::kShapes));
  bounds_distances_ = is_ranked_ && has_keys_ && enable_exact && !geography;
  if (plan.kind == nullptr || !has_keys_) return;
  if (const std::optional<Relationship> relationship = relationship_of(*plan.kind, geography)) {
    test_.emplace(*relationship, geography);
    outer_ = key_is_first_ ? &test_->first() : &test_->second();
    inner_ = key_is_first_ ? &test_->second() : &test_->first();
  }
}

size_t Lists::make(std::span<const Target> targets, size_t depth) {
  while (!fetch(targets, depth)) {
    if (targets.size() == 1) {
      forget(1);
      break;
    }
    room_ = divide_up(targets.size(), 4);
    targets = targets.first(room_);
  }
  sift(targets, depth);
  sort_out(targets.size());
  return targets.size();
}

void Lists::prefetch_after(size_t target) const {
  if (target + kAhead >= found_.horizons.size()) return;
  const std::span<const Candidate> list = of(target + kAhead);
  for (const Candidate& candidate : list.first(std::min(list.size(), kAhead))) {
    __builtin_prefetch(rows_.values(candidate.row));
    __builtin_prefetch(rows_.nulls(candidate.row));
  }
}

void Lists::forget(size_t targets) {
  found_.pairs.clear();
  found_.tids.clear();
  found_.horizons.assign(targets, kUnlisted);
}

// False if the pairs or their rows do not fit in memory.
bool Lists::fetch(std::span<const Target> targets, size_t depth) {
  constexpr size_t kBytesPerRow = TableRows::kBytesPerRow + sizeof(Tid);
  const Allowance allowance{depth,
                            bytes_for(Share::kPairs) / (sizeof(Found::Pair) + sizeof(Candidate)),
                            rows_.capacity(kBytesPerRow)};
  forget(targets.size());
  if (!finder_->find(targets, allowance, found_)) return false;
  rows_.start(found_.tids);
  wanted_.assign(found_.tids.size(), 1);
  rows_.request(wanted_, has_keys_);
  rows_.next_lot();
  if (rows_.next_lot()) return false;

  // The next targets may need a little more.
  const auto room_by = [&](size_t allowed, size_t taken) {
    return targets.size() * allowed / (taken + taken / 4 + 1);
  };
  room_ = std::clamp<size_t>(std::min(room_by(allowance.pairs, found_.pairs.size()),
                                      room_by(rows_.capacity(kBytesPerRow), found_.tids.size())),
                             1, most_targets());
  return true;
}

// The values of outer rows lie in the order in which those came, and inner ones in table order.
void Lists::prefetch_for(size_t pair, std::span<const Target> targets) const {
  if (pair + 2 * kAhead >= found_.pairs.size()) return;
  __builtin_prefetch(&targets[found_.pairs[pair + 2 * kAhead].target]);
  const auto& [target, candidate] = found_.pairs[pair + kAhead];
  __builtin_prefetch(DatumGetPointer(targets[target].key));
  prefetch(reinterpret_cast<const std::byte*>(rows_.key(candidate.row)), 128);
}

// Drops the pairs whose row is not visible, or that the kernel knows to fail. The kernel is spared
// those that the subquery is unlikely to come to.
void Lists::sift(std::span<const Target> targets, size_t depth) {
  const bool uses_kernel = test_ || bounds_distances_;
  const bool counts_matches = !is_ranked_ && is_only_condition_ && depth > 0;
  matches_.assign(counts_matches ? targets.size() : 0, 0);
  uint32_t held_target = UINT32_MAX;
  uint32_t held_row = UINT32_MAX;
  size_t kept = 0;
  size_t ranked = 0;  // So many of the held target's rows are no farther than `farthest`.
  float farthest = 0;
  for (size_t i = 0; i < found_.pairs.size(); ++i) {
    auto [target, candidate] = found_.pairs[i];
    const uint32_t row = candidate.row;
    if (uses_kernel) prefetch_for(i, targets);
    if (!rows_.is_held(row)) continue;
    const bool is_spare = counts_matches ? matches_[target] >= depth
                                         : is_ranked_ && target == held_target && ranked >= depth &&
                                               candidate.lower >= farthest;
    if (uses_kernel && !is_spare && rows_.key(row) != 0) {
      poll_for_interrupts();
      if (std::exchange(held_target, target) != target) {
        outer_->hold(targets[target].key, shapes_);
        if (test_) test_->set_distance(targets[target].reach);
        ranked = 0;
        farthest = 0;
      }
      if (std::exchange(held_row, row) != row) inner_->hold(rows_.key(row), shapes_);
      if (!judge(candidate)) continue;
      if (counts_matches) matches_[target] += candidate.is_match;
      if (ranked++ < depth) farthest = std::max(farthest, candidate.upper);
    }
    found_.pairs[kept++] = {target, candidate};
  }
  found_.pairs.resize(kept);
}

bool Lists::judge(Candidate& candidate) {
  if (test_) {
    const Verdict verdict = test_->decide();
    if (verdict == Verdict::kNo) return false;
    candidate.is_match = verdict == Verdict::kYes;
  }
  if (!bounds_distances_) return true;
  if (const std::optional<DistanceBounds> bounds = distance_bounds(*outer_, *inner_)) {
    candidate.lower = std::max(candidate.lower, below(bounds->lower));
    candidate.upper = above(bounds->upper);
  }
  return true;
}

void Lists::sort_out(size_t targets) {
  starts_.assign(targets + 2, 0);
  for (const Found::Pair& pair : found_.pairs) ++starts_[pair.target + 2];
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  candidates_.resize(found_.pairs.size());
  for (const auto& [target, candidate] : found_.pairs) {
    candidates_[starts_[target + 1]++] = candidate;
  }
  if (!bounds_distances_) return;
  for (size_t target = 0; target < targets; ++target) {
    const std::span list(candidates_.data() + starts_[target], of(target).size());
    if (list.size() > 1) std::ranges::sort(list, {}, &Candidate::lower);
  }
}

}  // namespace rtreebulk::pg::probe
