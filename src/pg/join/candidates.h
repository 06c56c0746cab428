// Turns the hits of a join into rounds of pairs whose rows are both in memory.
//
// For each batch of outer rows, the inner tree gives its hits a portion at a time. The outer rows
// that a portion names are fetched first, and then the inner rows that still have a partner. If
// either do not fit in memory, they come in several lots, and each pair of lots is a round.
#pragma once

#include "pg/server/compat.h"

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "pg/join/sides.h"

namespace rtreebulk::pg {

struct JoinTask {
  JoinRule rule;
  bool decided_by_boxes;  // See PredicateKind::is_decided_by_boxes().
  bool first_match_only;  // An outer row that has a match needs no other.
  Unpaired unmatched;     // Whether outer rows without a match are wanted.
};

class Candidates {
 public:
  // The inner row of an outer row that has no match.
  static constexpr uint32_t kNoRow = UINT32_MAX;
  struct Pair {
    uint32_t outer;
    uint32_t inner;
  };

  Candidates(OuterSide& outer, InnerSide& inner) : outer_(outer), inner_(inner) {}

  // These two throw C++ exceptions.
  void start(const JoinTask& task);
  // False at the end. The caller deals with all pairs of a round before it asks for the next.
  bool next_round();

  [[nodiscard]] std::span<const Pair> pairs() const { return pairs_.items(); }
  // If so, the rows have their keys. Otherwise the predicate holds for all pairs of the round.
  [[nodiscard]] bool need_test() const { return need_test_; }

  void set_matched(uint32_t outer) { matched_[outer] = 1; }
  [[nodiscard]] bool is_settled(uint32_t outer) const {
    return task_.first_match_only && matched_[outer] != 0;
  }
  // The pairs that the boxes have let through, visible or not.
  [[nodiscard]] uint64_t count() const { return count_; }

 private:
  enum class Stage : uint8_t { kBatch, kPortion, kOuterLot, kInnerLot, kUnmatched, kEnd };

  Stage begin_batch();
  Stage begin_portion();
  Stage begin_unmatched();
  Stage request_inner_rows();
  void grow();
  void list_pairs();
  void list_unmatched();
  [[nodiscard]] bool is_better_by_outer_row() const;
  template <class Visit>
  void for_each_held_pair(Visit&& visit) const;

  OuterSide& outer_;
  InnerSide& inner_;
  JoinTask task_{};
  Stage stage_ = Stage::kEnd;
  size_t size_ = 0;  // The rows that a batch or a portion should have, if memory allows.

  WindowBatch batch_;
  Hits hits_;
  bool need_test_ = false;
  std::vector<uint8_t> matched_;
  std::vector<uint8_t> live_;  // Outer rows that are held and not settled.
  std::vector<uint8_t> wanted_;
  std::vector<uint32_t> places_;
  GrowingArray<Pair> pairs_;
  uint64_t count_ = 0;
};

}  // namespace rtreebulk::pg
