// What the keys beside the place are worth to a query, and what they cost it.
#pragma once

#include "pg/server/compat.h"

#include "pg/planner/scan/index_cost.h"

namespace rtreebulk::pg {

// Corrects a cost that counts `counted_pages` index pages, as if every condition pruned in full.
void weigh_columns(PlannerInfo* root, const IndexPath* path, double loop_count,
                   double counted_pages, IndexCost& cost);

// Whether the clause compares one of those keys with something.
bool tests_other_key(IndexOptInfo* index, const RestrictInfo* clause);
// How many of them the table's own conditions test, or its joins need.
int other_keys_in_use(IndexOptInfo* index);

}  // namespace rtreebulk::pg
