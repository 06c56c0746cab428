#include "pg/join/candidates.h"

#include <numeric>

namespace rtreebulk::pg {

void Candidates::start(const JoinTask& task) {
  constexpr size_t kFirstSize = 8;
  task_ = task;
  stage_ = Stage::kBatch;
  size_ = kFirstSize;
  pairs_.clear();
  outer_.start(task.rule, task.unmatched);
}

bool Candidates::next_round() {
  pairs_.clear();
  while (pairs_.size() == 0) {
    switch (stage_) {
      case Stage::kBatch:
        stage_ = begin_batch();
        break;
      case Stage::kPortion:
        stage_ = begin_portion();
        break;
      case Stage::kOuterLot:
        stage_ = outer_.rows().next_lot() ? request_inner_rows() : Stage::kPortion;
        break;
      case Stage::kInnerLot:
        if (inner_.rows().next_lot()) {
          list_pairs();
        } else {
          stage_ = Stage::kOuterLot;
        }
        break;
      case Stage::kUnmatched:
        if (outer_.rows().next_lot()) {
          list_unmatched();
        } else {
          stage_ = Stage::kBatch;
        }
        break;
      case Stage::kEnd:
        return false;
    }
  }
  return true;
}

// Work starts small for the sake of LIMIT, and grows to what the processor's cache holds. Beyond
// that, it pays only if it saves visits to table pages, or preparing a large value again.
void Candidates::grow() {
  constexpr size_t kCacheSized = 8192;
  constexpr size_t kLargest = size_t{1} << 23;
  constexpr double kLargeKey = 1024;
  const auto gains = [](const Rows& rows) {
    return rows.is_scattered() || rows.mean_key_bytes() > kLargeKey;
  };
  if (size_ < kCacheSized || (size_ < kLargest && (gains(outer_.rows()) || gains(inner_.rows())))) {
    size_ *= 4;
  }
}

Candidates::Stage Candidates::begin_batch() {
  grow();
  const size_t overhead =
      BatchSearch::bytes_per_window(task_.rule.axes) + TableRows::kBytesPerRow + sizeof(Pair);
  if (!outer_.next_batch(batch_, std::min(size_, outer_.rows().capacity(overhead)))) {
    return Stage::kEnd;
  }
  matched_.assign(batch_.size(), 0);
  inner_.search().start(batch_, task_.first_match_only ? matched_ : std::span<uint8_t>());
  return Stage::kPortion;
}

Candidates::Stage Candidates::begin_portion() {
  constexpr size_t kOverhead = TableRows::kBytesPerRow + sizeof(Tid) + sizeof(uint32_t) +
                               BatchSearch::kPairsPerEntry * (sizeof(uint32_t) + sizeof(Pair));
  const size_t enough = std::max(size_, batch_.size()) * 2;
  if (!inner_.search().next(hits_, std::min(enough, inner_.rows().capacity(kOverhead)))) {
    return begin_unmatched();
  }
  grow();
  count_ += hits_.windows.size();
  need_test_ = !task_.decided_by_boxes || !hits_.by_boxes;
  wanted_.assign(batch_.size(), 0);
  uint8_t* wanted = wanted_.data();
  for (const uint32_t outer : hits_.windows.items()) wanted[outer] = 1;
  outer_.rows().request(wanted_, need_test_);
  inner_.rows().start(hits_.tids);
  return Stage::kOuterLot;
}

Candidates::Stage Candidates::begin_unmatched() {
  if (task_.unmatched == Unpaired::kSkip) return Stage::kBatch;
  wanted_.resize(batch_.size());
  std::ranges::transform(matched_, wanted_.begin(), std::logical_not());
  outer_.rows().request(wanted_, need_test_);
  return Stage::kUnmatched;
}

Candidates::Stage Candidates::request_inner_rows() {
  const Rows& outer_rows = outer_.rows();
  live_.resize(batch_.size());
  for (uint32_t outer = 0; outer < live_.size(); ++outer) {
    live_[outer] = outer_rows.is_held(outer) && !is_settled(outer) ? 1 : 0;
  }
  wanted_.resize(hits_.tids.size());
  for (size_t inner = 0; inner < wanted_.size(); ++inner) {
    wanted_[inner] = std::ranges::any_of(hits_.windows_of(inner),
                                         [&](uint32_t outer) { return live_[outer] != 0; });
  }
  inner_.rows().request(wanted_, need_test_);
  return Stage::kInnerLot;
}

template <class Visit>
void Candidates::for_each_held_pair(Visit&& visit) const {
  const Rows& inner_rows = inner_.rows();
  const uint8_t* live = live_.data();
  for (uint32_t inner = 0; inner < hits_.tids.size(); ++inner) {
    if (!inner_rows.is_held(inner)) continue;
    for (const uint32_t outer : hits_.windows_of(inner)) {
      if (live[outer] != 0) visit(Pair{outer, inner});
    }
  }
}

// PostGIS prepares a value that comes twice in a row. Of a containment it prepares only the
// container; otherwise the larger value gains most.
bool Candidates::is_better_by_outer_row() const {
  if (task_.rule.relation != BoxRelation::kOverlaps) {
    return task_.rule.relation == BoxRelation::kContains;
  }
  return outer_.rows().mean_key_bytes() > inner_.rows().mean_key_bytes();
}

void Candidates::list_pairs() {
  pairs_.reserve(hits_.windows.size());
  if (!need_test_ || !is_better_by_outer_row()) {
    for_each_held_pair([&](Pair pair) { pairs_.push_back(pair); });
    return;
  }
  places_.assign(batch_.size() + 1, 0);
  for_each_held_pair([&](Pair pair) { ++places_[pair.outer + 1]; });
  std::partial_sum(places_.begin(), places_.end(), places_.begin());
  const std::span<Pair> sorted = pairs_.extend(places_.back());
  for_each_held_pair([&](Pair pair) { sorted[places_[pair.outer]++] = pair; });
}

void Candidates::list_unmatched() {
  const Rows& outer_rows = outer_.rows();
  pairs_.reserve(batch_.size());
  for (uint32_t outer = 0; outer < batch_.size(); ++outer) {
    if (matched_[outer] == 0 && outer_rows.is_held(outer)) pairs_.push_back({outer, kNoRow});
  }
}

}  // namespace rtreebulk::pg
