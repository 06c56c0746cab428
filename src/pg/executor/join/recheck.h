// The join of a row that another transaction has changed, in its newest version.
//
// To check such a row, the server runs a copy of the plan in which each scan gives only the row
// that it gave for the first result. So this is a nested loop over the sides' ordinary plans.
#pragma once

#include "pg/server/compat.h"

#include "pg/executor/join/child_plan.h"

namespace rtreebulk::pg {

// It holds only plain values, zeroed at first, and calls the server unguarded.
class Recheck {
 public:
  // Not for a join in a subquery of the copy, which runs as always.
  static bool is_needed(const CustomScanState* node);

  void begin(CustomScanState* node, int flags);
  void end() const;
  void rewind();
  // Null at the end.
  TupleTableSlot* next();

 private:
  bool next_joined();

  PlanState* state_;
  JoinType type_;
  ChildPlan outer_;
  ChildPlan inner_;
  ExprState* conditions_;
  bool has_outer_row_;
  bool matched_;
};

}  // namespace rtreebulk::pg
