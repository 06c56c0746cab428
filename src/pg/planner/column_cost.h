// What a scan of an index with several columns reads, beyond the pages of the rows that it returns.
#pragma once

#include "pg/server/compat.h"

#include "pg/planner/index_cost.h"

namespace rtreebulk::pg {

// Corrects a cost that counts `counted_pages` index pages, as if every condition pruned in full.
void weigh_columns(PlannerInfo* root, const IndexPath* path, double loop_count,
                   double counted_pages, IndexCost& cost);

}  // namespace rtreebulk::pg
