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

// Whose row a distance is computed from.
enum class DistanceFrom : uint8_t { kNeither, kOuter, kInner };

struct JoinPlan {
  struct Side {
    Oid table;      // Invalid if the rows come from the side's plan.
    List* indexes;  // The OID of the table's index, or one for each of its partitions.
    int width;      // The columns that its rows carry.
    List* filters;
    // Its place among the child plans, or -1. That of a table is a sequential scan, or an Append of
    // such. It prunes partitions, finds the largest distance and gives the rows to check again.
    int plan;
    // For each column of the scan tuple, its number in that plan's rows, or zero.
    List* places;
  };

  JoinType type;
  const PredicateKind* kind;
  bool outer_is_first;
  bool may_stop_early;
  bool changes_outer_rows;  // They are streamed, and then locked or changed.
  DistanceFrom distance_from;
  Side outer;
  Side inner;
  // For each column of the scan tuple, its number in its table, if that is read through an index.
  List* sources;
  Expr* spatial_clause;
  // Any && on the same two values, if it holds for all pairs that are found by their boxes.
  List* box_clauses;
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
