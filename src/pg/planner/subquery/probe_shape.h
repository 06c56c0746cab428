// The planner's view of a subquery whose scan a probe can stand in for. Everything in this folder
// calls the server unguarded.
#pragma once

#include "pg/server/compat.h"

#include "pg/executor/subquery/plan.h"

namespace rtreebulk::pg::probe {

// The scan at the bottom of a subquery, as the planner has chosen it.
struct PlainScan {
  PlannerInfo* top;   // Of the subquery, which may have several levels.
  PlannerInfo* root;  // Of the query level that it belongs to.
  RelOptInfo* table;
  Oid index;               // Invalid for a sequential scan.
  List* index_conditions;  // Expressions.
  bool is_ordered;         // By the index.
  bool is_sorted;          // A sort by one key stands right above it.
};

struct ProbeShape {
  PlainScan scan;
  bool takes_sort;  // The probe stands in for the sort too.
  // Whether its key or its reach is computed from the outer row, in a way that could fail.
  bool may_fail_ahead;
  List* conditions;
  ProbePlan plan;  // Its link is negative until link_of() is called.
};

// Null if a probe cannot keep the scan's meaning, or would not gain. `supplied` are the numbers of
// the parameters that each outer row sets.
ProbeShape* match_probe(const PlainScan& scan, const List* supplied);

// Whether the subquery could run in a worker that has the outer row.
bool can_run_in_worker(const ProbeShape& shape, List* supplied);

int link_of(ProbeShape& shape);

// Makes the probe, whose child `plain` becomes: the scan's plan, or that of the sort above it.
CustomScan* plan_probe(ProbeShape& shape, List* targets, Plan* plain);

}  // namespace rtreebulk::pg::probe
