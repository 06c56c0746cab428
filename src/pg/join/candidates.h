// Turns the hits of a join into rounds of pairs whose rows are both in memory.
//
// For each batch of outer rows, each inner tree gives its hits a portion at a time. The outer rows
// that a portion names are fetched first, and then the inner rows that still have a partner. If
// either do not fit in memory, they come in several lots, and each pair of lots is a round.
//
// Where one match is enough and there are many, the outer rows take turns instead: each round has a
// few candidates of one of them, and only those are fetched.
//
// With a sieve, the pairs that it finds in the predicate are a round, and those that it cannot
// decide the next.
#pragma once

#include "pg/server/compat.h"

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "pg/join/pace.h"
#include "pg/join/pair_list.h"
#include "pg/join/sides.h"
#include "pg/join/sieve.h"

namespace rtreebulk::pg {

struct JoinTask {
  JoinRule rule;
  bool decided_by_boxes;         // See PredicateKind::is_decided_by_boxes().
  bool first_match_only;         // An outer row that has a match needs no other.
  Unpaired unmatched;            // Whether outer rows without a match are wanted.
  bool may_stop_early = false;   // See Pace.
  bool rows_have_reach = false;  // The rule's reach does not count; see StreamedRow.
  // Pairs that need no test come in the order of their outer rows.
  bool prefers_outer_order = false;
  std::optional<SieveTask> sieve{};
  // If it is set: what an outer row that is held asks of the inner index's other keys.
  std::function<KeyFilter(uint32_t outer)> keys_for{};
};

class Candidates {
 public:
  // The inner row of an outer row that has no match.
  static constexpr uint32_t kNoRow = UINT32_MAX;
  using Pair = RowPair;

  Candidates(OuterSide& outer, InnerSide& inner)
      : outer_(outer), inner_(inner), sieve_(outer.rows(), inner.rows()) {}

  // These two throw C++ exceptions.
  void start(const JoinTask& task);
  // False at the end. The caller deals with all pairs of a round before it asks for the next.
  bool next_round();

  [[nodiscard]] std::span<const Pair> pairs() const {
    return (share_ == Share::kUnclear ? unclear_ : round_).pairs();
  }
  // If so, the rows have their keys. Otherwise the predicate holds for all pairs of the round.
  [[nodiscard]] bool need_test() const { return need_test_ && share_ != Share::kDecided; }
  [[nodiscard]] bool are_sifted() const { return task_.sieve.has_value(); }
  // False if some pairs of the round may have a row without a box.
  [[nodiscard]] bool are_found_by_boxes() const { return hits_.by_boxes; }

  void set_matched(uint32_t outer) {
    matched_[outer] = 1;
    ++matches_in_portion_;
  }
  [[nodiscard]] bool is_settled(uint32_t outer) const {
    return task_.first_match_only && matched_[outer] != 0;
  }
  // The pairs that the boxes have let through, visible or not.
  [[nodiscard]] uint64_t count() const { return count_; }
  // Those of them that the sieve has decided.
  [[nodiscard]] const ExactCounts& decided() const { return sieve_.counts(); }

 private:
  enum class Stage : uint8_t {
    kBatch,
    kTable,
    kPortion,
    kOuterLot,
    kInnerLot,
    kTurn,
    kTurnLot,
    kUnmatched,
    kEnd
  };

  enum class Share : uint8_t { kAll, kDecided, kUnclear };

  Stage step();
  Stage begin_batch();
  Stage begin_table();
  Stage begin_portion();
  Stage begin_unmatched();
  Stage request_inner_rows();
  bool begin_turns();
  Stage take_turn();
  void set_remote_windows_apart();
  void ask_for_keys();
  void judge_portion();
  void list_pairs();
  void list_turn();
  void list_unmatched();
  void sift();
  [[nodiscard]] bool prepares_again() const { return !task_.sieve || !sieve_.keeps_up(); }

  OuterSide& outer_;
  InnerSide& inner_;
  JoinTask task_{};
  Stage stage_ = Stage::kEnd;
  Pace pace_;

  WindowBatch batch_;
  size_t next_table_ = 0;
  BatchSearch* search_ = nullptr;
  Hits hits_;
  bool need_test_ = false;
  std::vector<uint8_t> matched_;
  std::vector<uint8_t> live_;  // Outer rows that are held and not settled.
  std::vector<uint8_t> wanted_;
  PairList round_;
  Sieve sieve_;
  PairList unclear_;
  Share share_ = Share::kAll;  // Which of the listed pairs the round has.
  uint64_t count_ = 0;

  size_t matches_in_portion_ = 0;
  bool has_spare_pairs_ = false;  // Most pairs of the last portion were not needed.
  PairList turns_;                // The pairs of the live outer rows, row by row.
  size_t first_of_row_ = 0;
  size_t next_in_turns_ = 0;
  std::vector<uint32_t> turn_;  // The inner rows that are being tried.
};

}  // namespace rtreebulk::pg
