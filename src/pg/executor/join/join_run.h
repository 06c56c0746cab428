// A planned join under way: it tests the candidate pairs and makes the rows of the result.
#pragma once

#include "pg/server/compat.h"

#include <memory>
#include <optional>

#include "pg/exact/spatial_qual.h"
#include "pg/executor/join/explain.h"
#include "pg/executor/join/key_conditions.h"
#include "pg/executor/join/plan_side.h"
#include "pg/join/candidates.h"

namespace rtreebulk::pg {

// It lives in the query's memory, zeroed at first, and its functions are called from the server.
class JoinRun {
 public:
  void begin(CustomScanState* node, int flags);
  void end();
  // The next row comes from the start of the join, with the parameters that hold then.
  void rewind();
  // Null at the end.
  TupleTableSlot* next() {
    return next_pair_ < end_of_shortcut_ ? next_by_shortcut() : next_in_full();
  }

  // Shares an outer index with other processes. Null undoes that.
  void share(SharedSlices* slices) { slices_ = slices; }
  // Of this process.
  [[nodiscard]] JoinCounts counts() const;

 private:
  // Made for the first row, and freed with the query's memory.
  struct Work {
    std::unique_ptr<InnerSide> inner;
    std::unique_ptr<OuterSide> outer;
    IndexedOuterSide* indexed_outer = nullptr;
    std::optional<Candidates> candidates;
  };

  // A column of the result that is a column of one side's rows.
  struct Output {
    bool is_inner;
    int column;
  };

  void prepare_tests(const JoinPlan& plan);
  void prepare_keys(const JoinPlan& plan);
  void add_key_conditions(JoinTask& task) const;
  void prepare_shortcut(const JoinPlan& plan);
  [[nodiscard]] std::unique_ptr<Work> make_work() const;
  [[nodiscard]] std::optional<double> distance() const;
  [[nodiscard]] double largest_inner_distance() const;
  [[nodiscard]] JoinRule rule_for(double distance) const;
  void set_reach(StreamedRow& row) const;
  [[nodiscard]] std::optional<SieveTask> sieve_task(std::optional<double> distance) const;
  [[nodiscard]] JoinTask make_task() const;
  void show(RowPair pair) const;
  void start();
  bool next_round();
  bool is_match(Candidates::Pair pair);
  TupleTableSlot* next_by_shortcut();
  TupleTableSlot* next_in_full();

  CustomScanState* node_;
  JoinType type_;
  const PredicateKind* kind_;
  bool outer_is_first_;
  bool may_stop_early_;
  bool changes_outer_rows_;
  DistanceFrom distance_from_;
  bool geography_;
  int dimensions_;  // That both sides' boxes have.
  PlanSide outer_;
  PlanSide inner_;
  KeyConditions outer_keys_;
  KeyConditions inner_keys_;
  KeyConditions paired_keys_;  // On the inner index, for each outer row.
  bool kernel_may_decide_;
  ExprState* distance_;
  ExprState* before_;
  ExprState* boxes_;
  SpatialQual spatial_;
  ExprState* after_;
  TupleTableSlot* keys_;  // The outer key and the inner one, for the spatial clause.
  SharedSlices* slices_;
  // Set if a pair that boxes decide is a row of the result as it is: no expression need run.
  Output* outputs_;

  Work* work_;
  const Rows* outer_rows_;
  const Rows* inner_rows_;
  bool started_;
  const Candidates::Pair* next_pair_;
  const Candidates::Pair* end_of_round_;
  const Candidates::Pair* end_of_shortcut_;  // The start or the end of the round.
  uint64_t kept_;
  uint64_t asked_;
};

}  // namespace rtreebulk::pg
