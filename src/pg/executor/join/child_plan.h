// The child plan of one side of a join, whose rows it puts in the scan tuple.
#pragma once

#include "pg/server/compat.h"

#include "pg/executor/join/join_plan.h"

namespace rtreebulk::pg {

// It holds only plain values, zeroed at first, and calls the server unguarded.
class ChildPlan {
 public:
  void begin(CustomScanState* node, const JoinPlan::Side& side, int flags);
  void end() const;
  // The next row is the first, with the parameters that the join has now.
  void rewind() const;

  // Null before begin().
  [[nodiscard]] PlanState* state() const { return state_; }
  // Fills the columns that the plan has. False at the end.
  [[nodiscard]] bool next() const;
  void show_nulls() const;

 private:
  struct Copy {
    int from;
    int to;
  };

  CustomScanState* node_;
  PlanState* state_;
  Copy* copies_;
  int count_;
};

}  // namespace rtreebulk::pg
