// The planner's view of a spatial join. Everything here calls the server unguarded.
#pragma once

#include "pg/server/compat.h"

#include <optional>

#include "pg/catalog/predicate.h"
#include "pg/server/expressions.h"

extern "C" {
#include "nodes/extensible.h"
}

namespace rtreebulk::pg {

// A join clause that an index of the inner side can answer.
struct SpatialClause {
  RestrictInfo* info;
  const PredicateKind* kind;
  bool outer_is_first;
  Expr* outer_key;
  Expr* inner_key;
  IndexOptInfo* inner_index;
  IndexOptInfo* outer_index;  // Null unless the outer side can be read through an index too.
};

// Nothing unless the clause is PostGIS's, takes one value from each side, and the inner side is a
// table that can be read through an rtreebulk index on its value.
std::optional<SpatialClause> match_spatial_clause(PlannerInfo* root, RestrictInfo* info,
                                                  RelOptInfo* outer, RelOptInfo* inner);

struct JoinShape {
  JoinType type;
  RelOptInfo* outer;
  RelOptInfo* inner;
  List* clauses;  // Of RestrictInfo, the spatial one included.
  List* outputs;  // What the plans above need of the two sides.
  SpatialClause spatial;
};

// Its one child, if any, gives the outer rows. Otherwise the outer index does.
struct JoinPath {
  CustomPath custom;
  JoinShape shape;
};

// Sets the path's rows and costs. Returns its work, apart from the exact tests, as a share of a
// nested loop's.
double estimate_join(PlannerInfo* root, JoinPath& path, const SemiAntiJoinFactors& matches);

// Whether a sample of the outer index's entries meets so many inner entries each, on average.
bool outer_entries_have_hits(const SpatialClause& spatial, double hits);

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
