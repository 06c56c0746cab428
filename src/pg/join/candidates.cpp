#include "pg/join/candidates.h"

#include "pg/join/remote.h"

namespace rtreebulk::pg {

void Candidates::start(const JoinTask& task) {
  task_ = task;
  stage_ = Stage::kBatch;
  pace_ = Pace(task.may_stop_early);
  has_spare_pairs_ = task.first_match_only;
  round_.reset(0);
  share_ = Share::kAll;
  if (task.sieve) sieve_.start(*task.sieve);
  outer_.start(task.rule, task.unmatched);
}

bool Candidates::next_round() {
  if (share_ == Share::kDecided && !unclear_.pairs().empty()) {
    share_ = Share::kUnclear;
    return true;
  }
  share_ = Share::kAll;
  round_.reset(0);
  while (pairs().empty() && stage_ != Stage::kEnd) stage_ = step();
  return !pairs().empty();
}

Candidates::Stage Candidates::step() {
  switch (stage_) {
    case Stage::kBatch:
      return begin_batch();
    case Stage::kTable:
      return begin_table();
    case Stage::kPortion:
      return begin_portion();
    case Stage::kOuterLot:
      if (outer_.rows().next_lot()) return request_inner_rows();
      judge_portion();
      return Stage::kPortion;
    case Stage::kInnerLot:
      if (!inner_.rows().next_lot()) return Stage::kOuterLot;
      list_pairs();
      sift();
      if (task_.prefers_outer_order && !need_test()) round_.group_by_outer(batch_.size());
      break;
    case Stage::kTurn:
      return take_turn();
    case Stage::kTurnLot:
      if (!inner_.rows().next_lot()) return Stage::kTurn;
      list_turn();
      sift();
      break;
    case Stage::kUnmatched:
      if (!outer_.rows().next_lot()) return Stage::kBatch;
      list_unmatched();
      break;
    case Stage::kEnd:
      break;
  }
  return stage_;
}

void Candidates::sift() {
  if (!task_.sieve) return;
  sieve_.sift(hits_, round_, unclear_);
  share_ = !round_.pairs().empty()     ? Share::kDecided
           : !unclear_.pairs().empty() ? Share::kUnclear
                                       : Share::kAll;
}

Candidates::Stage Candidates::begin_batch() {
  const size_t size = pace_.next_batch(outer_.rows(), inner_.rows(), prepares_again());
  const size_t overhead = BatchSearch::bytes_per_window(task_.rule.axes) + TableRows::kBytesPerRow +
                          sizeof(Pair) + (task_.keys_for ? sizeof(KeyFilter) : 0);
  if (!outer_.next_batch(batch_, std::min(size, outer_.rows().capacity(overhead)))) {
    return Stage::kEnd;
  }
  if (batch_.has_boundless() && task_.rule.reach <= kShortOfRemote && !task_.rows_have_reach) {
    set_remote_windows_apart();
  }
  if (task_.keys_for) ask_for_keys();
  matched_.assign(batch_.size(), 0);
  if (task_.sieve) sieve_.begin_batch(batch_);
  next_table_ = 0;
  return Stage::kTable;
}

// They would be paired with every inner row. Only a row itself tells that it is one.
void Candidates::set_remote_windows_apart() {
  Rows& rows = outer_.rows();
  wanted_.resize(batch_.size());
  for (uint32_t outer = 0; outer < batch_.size(); ++outer) {
    wanted_[outer] = batch_.shelf(outer) == Shelf::kIrregular ? 1 : 0;
  }
  std::vector<uint8_t> remote(batch_.size());
  for (rows.request(wanted_, true); rows.next_lot();) {
    for (uint32_t outer = 0; outer < batch_.size(); ++outer) {
      if (wanted_[outer] != 0 && rows.is_held(outer) && is_remote(rows.key(outer))) {
        remote[outer] = 1;
      }
    }
  }
  batch_.keep_from_boxes(remote);
}

void Candidates::ask_for_keys() {
  Rows& rows = outer_.rows();
  const std::span<KeyFilter> filters = batch_.add_key_filters();
  wanted_.assign(batch_.size(), 1);
  for (rows.request(wanted_, !task_.decided_by_boxes); rows.next_lot();) {
    for (uint32_t outer = 0; outer < batch_.size(); ++outer) {
      if (rows.is_held(outer)) filters[outer] = task_.keys_for(outer);
    }
  }
}

Candidates::Stage Candidates::begin_table() {
  if (next_table_ == inner_.table_count()) return begin_unmatched();
  sieve_.begin_table(next_table_);
  search_ = &inner_.search(next_table_++);
  search_->start(batch_, task_.first_match_only ? matched_ : std::span<uint8_t>());
  return Stage::kPortion;
}

Candidates::Stage Candidates::begin_portion() {
  constexpr size_t kOverhead = TableRows::kBytesPerRow + sizeof(Entry<2>) + sizeof(uint32_t) +
                               BatchSearch::kPairsPerEntry * (sizeof(uint32_t) + 3 * sizeof(Pair));
  // The search drops a settled row only between portions.
  constexpr size_t kSmallPortion = 64;
  const size_t enough =
      has_spare_pairs_ ? std::max(kSmallPortion, batch_.size() / 4) : pace_.portion(batch_.size());
  if (!search_->next(hits_, std::min(enough, inner_.rows().capacity(kOverhead)),
                     task_.sieve ? sieve_.begin_portion(hits_) : nullptr)) {
    return Stage::kTable;
  }
  pace_.after_portion(outer_.rows(), inner_.rows(), prepares_again());
  count_ += hits_.windows.size();
  if (task_.sieve) sieve_.drop_by_inner_shapes(hits_);
  matches_in_portion_ = 0;
  need_test_ = !task_.decided_by_boxes || !hits_.by_boxes;
  wanted_.assign(batch_.size(), 0);
  uint8_t* wanted = wanted_.data();
  for (const uint32_t outer : hits_.windows.items()) wanted[outer] = 1;
  outer_.rows().request(wanted_, need_test_);
  inner_.rows().start(hits_.tids);
  return Stage::kOuterLot;
}

void Candidates::judge_portion() {
  if (!task_.first_match_only) return;
  size_t needed = matches_in_portion_;
  for (const uint32_t outer : hits_.windows.items()) needed += matched_[outer] == 0 ? 1 : 0;
  has_spare_pairs_ = needed * 3 < hits_.windows.size();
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
  if (task_.sieve && !has_spare_pairs_) sieve_.drop_by_outer_shapes(hits_, live_);
  if (has_spare_pairs_ && begin_turns()) return Stage::kTurn;
  wanted_.resize(hits_.tids.size());
  for (size_t inner = 0; inner < wanted_.size(); ++inner) {
    wanted_[inner] = std::ranges::any_of(hits_.windows_of(inner),
                                         [&](uint32_t outer) { return live_[outer] != 0; });
  }
  inner_.rows().request(wanted_, need_test_);
  return Stage::kInnerLot;
}

// False if turns would save nothing, since the inner rows do not outnumber the outer ones.
bool Candidates::begin_turns() {
  turns_.reset(hits_.windows.size());
  wanted_.assign(batch_.size(), 0);
  size_t outer_rows = 0;
  for (uint32_t inner = 0; inner < hits_.tids.size(); ++inner) {
    for (const uint32_t outer : hits_.windows_of(inner)) {
      if (live_[outer] == 0) continue;
      turns_.add({outer, inner});
      outer_rows += std::exchange(wanted_[outer], 1) == 0 ? 1 : 0;
    }
  }
  if (hits_.tids.size() <= 2 * outer_rows) return false;
  turns_.group_by_outer(batch_.size());
  first_of_row_ = next_in_turns_ = 0;
  return true;
}

// A row that has tried many candidates in vain gets more at a time.
Candidates::Stage Candidates::take_turn() {
  const std::span<const Pair> all = turns_.pairs();
  while (next_in_turns_ < all.size() && is_settled(all[next_in_turns_].outer)) ++next_in_turns_;
  if (next_in_turns_ == all.size()) return Stage::kOuterLot;
  const uint32_t outer = all[next_in_turns_].outer;
  if (all[first_of_row_].outer != outer) first_of_row_ = next_in_turns_;
  const size_t end =
      std::min(all.size(), next_in_turns_ + (next_in_turns_ - first_of_row_) / 4 + 1);
  turn_.clear();
  for (; next_in_turns_ < end && all[next_in_turns_].outer == outer; ++next_in_turns_) {
    turn_.push_back(all[next_in_turns_].inner);
  }
  inner_.rows().request_few(turn_, need_test_);
  return Stage::kTurnLot;
}

void Candidates::list_turn() {
  round_.reset(turn_.size());
  for (const uint32_t inner : turn_) {
    if (inner_.rows().is_held(inner)) round_.add({turns_.pairs()[first_of_row_].outer, inner});
  }
}

void Candidates::list_pairs() {
  const Rows& inner_rows = inner_.rows();
  const uint8_t* live = live_.data();
  const bool may_be_remote = !hits_.by_boxes && task_.rule.reach <= kShortOfRemote;
  round_.reset(hits_.windows.size());
  for (uint32_t inner = 0; inner < hits_.tids.size(); ++inner) {
    if (!inner_rows.is_held(inner)) continue;
    const bool remote = may_be_remote && is_remote(inner_rows.key(inner));
    for (const uint32_t outer : hits_.windows_of(inner)) {
      if (live[outer] != 0 && (!remote || batch_.shelf(outer) != Shelf::kRegular)) {
        round_.add({outer, inner});
      }
    }
  }
  // Of a containment, PostGIS prepares only the container. Where boxes decide, the order serves the
  // functions that the query calls on the rows.
  if (!need_test_ || task_.rule.relation == BoxRelation::kOverlaps) {
    round_.group_by_gain(outer_.rows(), batch_.size(), inner_rows);
  } else if (task_.rule.relation == BoxRelation::kContains) {
    round_.group_by_outer(batch_.size());
  }
}

void Candidates::list_unmatched() {
  const Rows& outer_rows = outer_.rows();
  round_.reset(batch_.size());
  for (uint32_t outer = 0; outer < batch_.size(); ++outer) {
    if (matched_[outer] == 0 && outer_rows.is_held(outer)) round_.add({outer, kNoRow});
  }
}

}  // namespace rtreebulk::pg
