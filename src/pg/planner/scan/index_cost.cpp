#include "pg/planner/scan/index_cost.h"

#include <cmath>

#include "pg/index/index.h"
#include "pg/planner/scan/column_cost.h"
#include "pg/planner/scan/index_only_path.h"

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

IndexCost estimate_cost(PlannerInfo* root, IndexPath* path, double loop_count) {
  const IndexOptInfo* index = path->indexinfo;
  GenericCosts costs{};
  genericcostestimate(root, path, loop_count, &costs);

  // A descent tests a run table and a run or two on each level, many boxes to an instruction.
  constexpr double kFanout = 150;
  constexpr double kOperatorsALevel = 20;
  const double levels = 1 + std::ceil(std::log(std::max(1U, index->pages)) / std::log(kFanout));
  const Cost descent = levels * kOperatorsALevel * cpu_operator_cost * costs.num_sa_scans;
  IndexCost cost{costs.indexStartupCost + descent, costs.indexTotalCost + descent,
                 costs.indexSelectivity, 0, costs.numIndexPages};
  weigh_columns(root, path, loop_count, costs.numIndexPages * costs.num_sa_scans, cost);

  // The planner will leave out the all-visible pages, which the corrected path reads.
  if (path->path.pathtype == T_IndexOnlyScan && !answers_from_index(path)) {
    const double table_pages = index_pages_fetched(cost.selectivity * index->rel->tuples,
                                                   index->rel->pages, index->pages, root);
    cost.total += table_pages * index->rel->allvisfrac * random_page_cost;
  }

  if (path->indexorderbys == NIL) {
    cost.correlation = correlation_of_batches(index, cost.selectivity);
  }
  return cost;
}

}  // namespace rtreebulk::pg
