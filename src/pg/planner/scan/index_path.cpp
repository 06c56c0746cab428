#include "pg/planner/scan/index_path.h"

#include "pg/planner/scan/index_corrections.h"
#include "pg/planner/scan/index_cost.h"

namespace rtreebulk::pg {

void correct_and_cost_path(PlannerInfo* root, IndexPath* path, double loop_count,
                           Cost* startup_cost, Cost* total_cost, Selectivity* selectivity,
                           double* correlation, double* pages) {
  const IndexCost cost = estimate_cost(root, path, loop_count);
  correct_index_path(root, path);
  *startup_cost = cost.startup;
  *total_cost = cost.total;
  *selectivity = cost.selectivity;
  *correlation = cost.correlation;
  *pages = cost.pages;
}

}  // namespace rtreebulk::pg
