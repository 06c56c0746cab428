// The planner's estimate for an index path.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

struct IndexCost {
  Cost startup;
  Cost total;
  Selectivity selectivity;
  double correlation;
  double pages;
};

// Calls the server unguarded, and leaves the path as it is.
IndexCost estimate_cost(PlannerInfo* root, IndexPath* path, double loop_count);

}  // namespace rtreebulk::pg
