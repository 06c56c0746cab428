// The planner's estimate for a spatial join.
//
// PostGIS declares an exact test to cost as much as thousands of rows. Both a nested loop and this
// join make those tests, so the two would tie within the planner's tolerance whatever else they do.
// The rest of their work is therefore compared here.
#include "pg/planner/join_path.h"

extern "C" {
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
}

namespace rtreebulk::pg {
namespace {

// In units of cpu_tuple_cost.
constexpr double kSetUp = 3000;
constexpr double kStoredWindow = 0.5;    // An outer entry, read and sent down the inner tree.
constexpr double kStreamedWindow = 2;    // An outer row, copied and sent down.
constexpr double kPair = 0.2;            // A pair of boxes.
constexpr double kRow = 1;               // A row that is fetched along with others of its page.
constexpr double kProbe = 30;            // A nested loop's descent.
constexpr double kRowAfterProbe = 4;     // A row that it fetches.
constexpr double kEntriesInALeaf = 400;  // What one inner entry keeps from being pruned.
// What an exact test costs when the same value comes many times in a row, unpacked.
constexpr double kShareOfTestCost = 0.6;
constexpr double kRowsBeforeFirstPair = 64;

double tuples_of(const RelOptInfo* rel) { return std::max(1.0, rel->tuples); }

// The pages that hold so many rows of a table, and their entries.
Cost page_cost(const IndexOptInfo* index, double rows) {
  return (std::min<double>(index->rel->pages, rows) + std::min<double>(index->pages, rows)) *
         seq_page_cost;
}

// Fetching and filtering the rows of a table that are in `pairs` pairs.
Cost fetch_cost(const IndexOptInfo* index, double pairs) {
  const RelOptInfo* rel = index->rel;
  return page_cost(index, pairs) + std::min(tuples_of(rel), pairs) *
                                       (kRow * cpu_tuple_cost + rel->baserestrictcost.per_tuple);
}

Cost nested_loop_work(const RelOptInfo* driving, const IndexOptInfo* probed, double selectivity) {
  const double pairs = driving->rows * tuples_of(probed->rel) * selectivity;
  return driving->cheapest_total_path->total_cost + driving->rows * kProbe * cpu_tuple_cost +
         pairs * (kRowAfterProbe * cpu_tuple_cost + probed->rel->baserestrictcost.per_tuple) +
         page_cost(probed, pairs);
}

// As the server counts it: the leader helps less, the more workers it has.
double parallel_divisor(int workers) {
  if (workers == 0) return 1;
  return workers + (parallel_leader_participation ? std::max(0.0, 1 - 0.3 * workers) : 0);
}

}  // namespace

double estimate_join(PlannerInfo* root, JoinPath& join, const SemiAntiJoinFactors& matches) {
  Path& path = join.custom.path;
  const JoinShape& shape = join.shape;
  const SpatialClause& spatial = shape.spatial;
  const RelOptInfo* outer = shape.outer;
  const RelOptInfo* inner = shape.inner;
  const double divisor = parallel_divisor(path.parallel_workers);
  // What the planner expects of one probe of the inner index, so that both plans count alike.
  const double selectivity =
      clause_selectivity(root, reinterpret_cast<Node*>(spatial.info->clause),
                         static_cast<int>(inner->relid), JOIN_INNER, nullptr);
  const double hits = tuples_of(inner) * selectivity;

  Cost startup = kSetUp * cpu_tuple_cost;
  Cost work = fetch_cost(spatial.inner_index, outer->rows * hits);
  if (join.custom.custom_paths != NIL) {
    const auto* child = static_cast<Path*>(linitial(join.custom.custom_paths));
    startup += child->startup_cost;
    work += (child->total_cost - child->startup_cost) * divisor +
            outer->rows * (kStreamedWindow + hits * kPair) * cpu_tuple_cost;
  } else {
    const bool reads_all = IS_OUTER_JOIN(shape.type);
    const double entries = tuples_of(outer);
    const double windows =
        reads_all ? entries : std::min(entries, tuples_of(inner) * kEntriesInALeaf);
    work += (windows * kStoredWindow + entries * hits * kPair) * cpu_tuple_cost +
            fetch_cost(spatial.outer_index, reads_all ? entries : entries * hits);
  }

  Cost rival = nested_loop_work(outer, spatial.inner_index, selectivity);
  if (spatial.outer_index != nullptr && !IS_OUTER_JOIN(shape.type)) {
    rival = std::min(rival, nested_loop_work(inner, spatial.outer_index, selectivity));
  }

  double pairs = outer->rows * std::max(1.0, hits) * inner->rows / tuples_of(inner);
  if (shape.type == JOIN_SEMI || shape.type == JOIN_ANTI) {
    const double until_first = std::min(1.0, 2 / (matches.match_count + 1));
    pairs *= 1 - matches.outer_match_frac * (1 - until_first);
  }
  QualCost tests;
  cost_qual_eval(&tests, shape.clauses, root);
  path.rows = clamp_row_est(path.parent->rows / divisor);
  const Cost run =
      (work + pairs * (cpu_tuple_cost + tests.per_tuple) * kShareOfTestCost) / divisor +
      path.rows * path.pathtarget->cost.per_tuple;
  const Cost before_rows = startup + tests.startup + path.pathtarget->cost.startup;
  path.startup_cost =
      before_rows + run * std::min(1.0, kRowsBeforeFirstPair / std::max(outer->rows, inner->rows));
  path.total_cost = before_rows + run;
  return (startup + work) / rival;
}

}  // namespace rtreebulk::pg
