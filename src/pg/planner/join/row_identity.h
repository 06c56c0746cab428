// The columns by which a statement finds the rows of a partitioned table that it changes.
//
// The planner has them as variables of no relation, which may pass through an Append but not
// through a scan. So a scan gives the table's own ctid and tableoid in their place, to an Append of
// that one path. The server drops it from the finished plan. Everything here calls it unguarded.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

// False for the whole row that a foreign partition needs, and in a join of single partitions.
bool can_replace_row_identity(const PlannerInfo* root, const RelOptInfo* rel);

// The same list, if it has no such variable.
List* with_row_identity_replaced(const PlannerInfo* root, List* columns);

// `scan` has the relation's target, which is replaced if need be. Returns the path to offer.
Path* passing_row_identity(PlannerInfo* root, Path* scan);

}  // namespace rtreebulk::pg
