// The planner's estimate for an index path.
#include "pg/am/access_method.h"

#include <cmath>

#include "pg/planner/index_path.h"

extern "C" {
#include "nodes/pathnodes.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "utils/selfuncs.h"
}

namespace rtreebulk::pg {
namespace {

// The rows of one batch come in table order, as a bitmap scan's do. The planner takes the square of
// this for the share of random reads that is saved, and this is the share that it grants a bitmap.
double correlation_of_batches(const IndexOptInfo* index, Selectivity selectivity) {
  const double rows = std::min<double>(selectivity * index->rel->tuples, kLargestBatch);
  const double density = std::min(1.0, rows / std::max(1U, index->rel->pages));
  const double saving = 1 - seq_page_cost / std::max({random_page_cost, seq_page_cost, 1e-9});
  // Rows that share pages save less: the planner would take them for neighbours.
  return density < 1 ? std::sqrt(saving * std::sqrt(density)) : 0;
}

}  // namespace

void estimate_cost(PlannerInfo* root, IndexPath* path, double loop_count, Cost* startup_cost,
                   Cost* total_cost, Selectivity* selectivity, double* correlation, double* pages) {
  const IndexOptInfo* index = path->indexinfo;
  GenericCosts costs{};
  genericcostestimate(root, path, loop_count, &costs);
  // This is the one call that the server makes for every path of the index.
  correct_index_path(path);

  // A descent tests a run table and a run or two on each level, many boxes to an instruction.
  constexpr double kFanout = 150;
  constexpr double kOperatorsALevel = 20;
  const double levels = 1 + std::ceil(std::log(std::max(1U, index->pages)) / std::log(kFanout));
  const Cost descent = levels * kOperatorsALevel * cpu_operator_cost * costs.num_sa_scans;
  *startup_cost = costs.indexStartupCost + descent;
  *total_cost = costs.indexTotalCost + descent;

  // The planner makes an index-only scan of any index when a query needs no column. That would
  // trust the visibility map for a TID that VACUUM may have freed since, so the table is read after
  // all.
  if (path->path.pathtype == T_IndexOnlyScan) {
    path->path.pathtype = T_IndexScan;
    const double table_pages = index_pages_fetched(costs.indexSelectivity * index->rel->tuples,
                                                   index->rel->pages, index->pages, root);
    *total_cost += table_pages * index->rel->allvisfrac * random_page_cost;
  }

  *selectivity = costs.indexSelectivity;
  *correlation = path->indexorderbys != NIL ? 0 : correlation_of_batches(index, *selectivity);
  // The number of workers follows the pages, and an ordered scan cannot be shared.
  *pages = path->indexorderbys != NIL ? 0 : costs.numIndexPages;
}

}  // namespace rtreebulk::pg
