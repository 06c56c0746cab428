// Where the planner meets an rtreebulk index.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

// The access method's cost callback. It is the one call that the server makes for every path of the
// index, whichever extension builds the path, so the corrections hang on it too.
void correct_and_cost_path(PlannerInfo* root, IndexPath* path, double loop_count,
                           Cost* startup_cost, Cost* total_cost, Selectivity* selectivity,
                           double* correlation, double* pages);

inline bool is_rtreebulk(const IndexOptInfo* index) {
  return compat::is_costed_by(index, correct_and_cost_path);
}

}  // namespace rtreebulk::pg
