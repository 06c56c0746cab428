// What the planner hands to the executor for a spatial join, in a custom scan of no one relation.
//
// The scan tuple has the columns that the outer rows carry, then those of the inner rows, and then
// any that only the spatial clause reads.
#pragma once

#include "pg/server/compat.h"

#include "pg/catalog/predicate.h"

extern "C" {
#include "nodes/extensible.h"
}

namespace rtreebulk::pg {

inline constexpr const char* kJoinName = "RtreeJoin";
extern const CustomScanMethods join_scan_methods;

struct JoinPlan {
  struct Side {
    Oid index;  // Invalid if the rows come from the child plan.
    int width;  // The columns that its rows carry.
    List* filters;
  };

  JoinType type;
  const PredicateKind* kind;
  bool outer_is_first;
  Side outer;
  Side inner;
  // For each column of the scan tuple, its number in its table or in the child's rows.
  List* sources;
  Expr* spatial_clause;
  // The other join clauses, to check before and after it. Those on the result of an outer join are
  // the plan's own.
  List* before;
  List* after;

  // The server copies plans, sends them to workers and adjusts their expressions, so it must know
  // every part.
  void store_in(CustomScan* scan) const;
  static JoinPlan stored_in(const CustomScan* scan);
};

}  // namespace rtreebulk::pg
