// The planner's view of a spatial join. Everything here calls the server unguarded.
#pragma once

#include "pg/server/compat.h"

#include "pg/planner/spatial_clause.h"
#include "pg/server/expressions.h"

extern "C" {
#include "nodes/extensible.h"
}

namespace rtreebulk::pg {

struct JoinShape {
  JoinType type;
  RelOptInfo* outer;
  RelOptInfo* inner;
  List* clauses;  // Of RestrictInfo, the spatial one included.
  List* outputs;  // What the plans above need of the two sides.
  SpatialClause spatial;
  bool may_stop_early;
};

struct JoinPath {
  CustomPath custom;
  JoinShape shape;
  bool is_streamed;  // The outer rows come from `outer_path`, and not from the outer index.
  // Those that are set are its children. See JoinPlan::Side.
  Path* outer_path;
  Path* inner_path;
};

Plan* plan_join(PlannerInfo* root, RelOptInfo* rel, CustomPath* path, List* target_list,
                List* clauses, List* children);

// Whether the clause applies to the result of an outer join, and not to its pairs.
inline bool filters_result(const RestrictInfo* info, JoinType type, const RelOptInfo* join) {
  return IS_OUTER_JOIN(type) && RINFO_IS_PUSHED_DOWN(info, join->relids);
}

// The place of a variable or placeholder in a list of such, or -1. It does not matter which outer
// joins can make it NULL.
int find_column(const List* columns, const Expr* value);

}  // namespace rtreebulk::pg
