// What the planner hands to the executor for a subquery that is run for many outer rows.
//
// Two custom scans work together. RtreeBatch reads the outer rows ahead and passes them on in their
// order. RtreeProbe stands in for the scan at the bottom of the subquery, and searches the index
// for all those rows at once. Everything between the two is the server's own plan, so the subquery
// runs, and fails, for just the rows that it would otherwise.
#pragma once

#include "pg/server/compat.h"

#include "pg/catalog/predicate.h"

extern "C" {
#include "nodes/extensible.h"
}

namespace rtreebulk::pg::probe {

inline constexpr const char* kBatchName = "RtreeBatch";
inline constexpr const char* kProbeName = "RtreeProbe";
extern const CustomScanMethods batch_scan_methods;
extern const CustomScanMethods probe_scan_methods;

// Its scan tuple is its child's row.
struct BatchPlan {
  bool is_read_whole;  // The plans above are expected to want every row.
  // For each probe, a list of numbers: its link, and then the column for each of its parameters.
  List* feeds;

  void store_in(CustomScan* scan) const;
  static BatchPlan stored_in(const CustomScan* scan);
};

// Its scan tuple has the table's ctid, and then the columns that the plan reads. Its one child is
// the scan that it stands in for, and gives the same columns; a sort gives the distance after them.
// The plan's own conditions are all those of the table.
struct ProbePlan {
  Oid index;
  int link;      // The executor's parameter in which a batch leaves its Feed.
  List* params;  // The parameters that `key` and `reach` take from the outer row.
  int wanted;    // How many rows the subquery is likely to read. Zero stands for all.
  Expr* key;     // The outer row's spatial value.

  // The condition that the index answers, if there is one, and its place among the conditions.
  const PredicateKind* kind;
  int clause;
  bool is_only_condition;
  bool key_is_first;
  Expr* reach;  // Its distance, if it has one.

  // If set, the rows must come in its order.
  Expr* distance;
  Expr* farthest;       // If set, no row passes whose distance is greater.
  bool hides_distance;  // The result has it only to sort by, and nothing above reads it.

  void store_in(CustomScan* scan) const;
  static ProbePlan stored_in(const CustomScan* scan);
};

}  // namespace rtreebulk::pg::probe
