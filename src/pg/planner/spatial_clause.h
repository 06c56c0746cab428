// Join clauses that an rtreebulk index can answer. Everything here calls the server unguarded.
#pragma once

#include "pg/server/compat.h"

#include <optional>

#include "pg/catalog/predicate.h"
#include "pg/executor/join/join_plan.h"
#include "pg/planner/indexed_table.h"

namespace rtreebulk::pg {

// The share of all pairs of rows whose boxes meet.
struct Overlap {
  double share;
  bool is_guess;  // The boxes of one side or the distance are not known, and taken to be small.
};

struct SpatialClause {
  RestrictInfo* info;
  const PredicateKind* kind;
  bool outer_is_first;
  Expr* outer_key;
  Expr* inner_key;
  DistanceFrom distance_from;
  const IndexedTable* inner;
  const IndexedTable* outer;  // Null unless the outer side can be read through an index too.
  Overlap overlap;
};

// Nothing unless the clause is PostGIS's, takes one value from each side, and the inner side is a
// table that can be read through an rtreebulk index on its value.
std::optional<SpatialClause> match_spatial_clause(PlannerInfo* root, RestrictInfo* info,
                                                  const RelOptInfo* outer, const RelOptInfo* inner);

// Null unless the operator or function is PostGIS's own, on the type of the index.
const PredicateKind* kind_of(Expr* clause, const IndexOptInfo* index);

// Sends some of the boxes of `windows` down the indexes of `entries`. If it is null, points are
// taken from `entries`. The rule is for windows against entries.
double sample_overlap(const IndexedTable* windows, const IndexedTable& entries,
                      const JoinRule& rule);

}  // namespace rtreebulk::pg
