#include "pg/planner/join/join_cost.h"

#include <cmath>

#include "pg/planner/scan/column_cost.h"

extern "C" {
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
}

namespace rtreebulk::pg {
namespace {

// In units of cpu_tuple_cost. First what both kinds of plan do.
constexpr double kExactTest = 15;
constexpr double kScatteredChange = 10;  // Changing or locking a row out of table order.
// The join.
constexpr double kSetUp = 2000;
constexpr double kStoredWindow = 1;    // An outer entry.
constexpr double kStreamedWindow = 5;  // An outer row, copied.
constexpr double kDescent = 0.5;       // A window, in one inner tree.
constexpr double kLeaf = 20;           // A visit to an inner leaf.
constexpr double kPair = 0.3;          // A pair of boxes.
constexpr double kRow = 3.5;           // A row that is fetched along with others.
constexpr double kWholeRow = 8;        // Its value as a whole, which is made before any filter.
// The server's joins.
constexpr double kProbe = 32;  // Of an rtreebulk index or a B-tree.
constexpr double kOtherSpatialProbe = 120;
constexpr double kRowAfterProbe = 6;
constexpr double kHashedRow = 3;

constexpr double kRowsInABatch = 8192;
constexpr double kEntriesInALeaf = 400;
// In units of parallel_setup_cost: a worker must also load PostGIS.
constexpr double kWorkerStart = 5;
constexpr double kLeastShare = 0.1;  // Of a cost from which something is taken off.
// What is taken for the overlap where it is not known and a low guess would favour the join.
constexpr double kCautiousOverlap = 0.001;
constexpr double kOverlapAtLargestDistance = 0.3;

// As the server counts it: the leader helps less, the more workers it has.
double parallel_divisor(int workers) {
  if (workers == 0) return 1;
  return workers + (parallel_leader_participation ? std::max(0.0, 1 - 0.3 * workers) : 0);
}

// That of an outer or a semi join is known if the planner has needed it.
Selectivity share_of(PlannerInfo* root, RestrictInfo* info, const JoinPathExtraData* extra) {
  if (extra->sjinfo->jointype == JOIN_INNER) {
    return clause_selectivity(root, reinterpret_cast<Node*>(info), 0, JOIN_INNER, extra->sjinfo);
  }
  const Selectivity known = info->norm_selec >= 0 ? info->norm_selec : info->outer_selec;
  return known >= 0 ? std::min(known, 1.0) : 1;
}

// The share of a table's rows that lie in its own windows on the key, which a probe tests as well.
double share_in_windows(const RelOptInfo* rel, const Expr* key) {
  double share = 1;
  for (const RestrictInfo* filter : Each<RestrictInfo>(rel->baserestrictinfo)) {
    if (filter->norm_selec >= 0 && list_member(arguments_of(filter->clause), key)) {
      share *= std::min(filter->norm_selec, 1.0);
    }
  }
  return share;
}

Cost fetching(const IndexedTable& table, double rows) {
  double each = kRow;
  for (const Var* column : Each<Var>(table.rel->reltarget->exprs)) {
    if (column->varattno == 0) each += kWholeRow;
  }
  return rows * (each * cpu_tuple_cost + table.rel->baserestrictcost.per_tuple);
}

}  // namespace

bool is_changed(const PlannerInfo* root, const RelOptInfo* rel) {
  for (const PlanRowMark* mark : Each<PlanRowMark>(root->rowMarks)) {
    if (mark->strength != LCS_NONE && bms_is_member(static_cast<int>(mark->rti), rel->relids)) {
      return true;
    }
  }
  return root->parse->commandType != CMD_INSERT &&
         bms_is_member(root->parse->resultRelation, rel->relids);
}

bool has_wanted_order(const PlannerInfo* root, const RelOptInfo* rel) {
  if (root->query_pathkeys == NIL) return false;
  const void* wanted = linitial(root->query_pathkeys);
  if (root->sort_pathkeys != NIL && linitial(root->sort_pathkeys) != wanted) return false;
  for (const Path* path : Each<Path>(rel->pathlist)) {
    if (path->param_info == nullptr && path->pathkeys != NIL &&
        linitial(path->pathkeys) == wanted) {
      return true;
    }
  }
  return false;
}

Cost JoinCosts::Rival::total(Cost rest) const {
  return (inputs + rest) / parallel_divisor(workers) + (workers > 0 ? parallel_setup_cost : 0);
}

JoinCosts::JoinCosts(PlannerInfo* root, RelOptInfo* rel, const JoinShape& shape,
                     JoinPathExtraData* extra)
    : root_(root), rel_(rel), shape_(shape) {
  weigh_clauses(extra);
  if (enable_nestloop) {
    consider_nested_loops(shape.outer, shape.inner, shape.spatial.inner, extra);
    if (shape.type == JOIN_INNER) {
      consider_nested_loops(shape.inner, shape.outer, shape.spatial.outer, extra);
    }
  }
  if (has_equality_ && (enable_hashjoin || enable_mergejoin)) consider_hash_join();
}

void JoinCosts::weigh_clauses(const JoinPathExtraData* extra) {
  IndexOptInfo* index = shape_.spatial.inner->first_index();
  for (RestrictInfo* filter : Each<RestrictInfo>(index->rel->baserestrictinfo)) {
    if (!tests_other_key(index, filter)) continue;
    keyed_rows_ *=
        clause_selectivity(root_, reinterpret_cast<Node*>(filter), 0, JOIN_INNER, nullptr);
  }
  // Two bounds on one key are not independent.
  keyed_rows_ = std::max(keyed_rows_, shape_.inner->rows / shape_.spatial.inner->tuples);
  for (RestrictInfo* info : Each<RestrictInfo>(shape_.clauses)) {
    if (filters_result(info, shape_.type, rel_)) continue;
    QualCost cost;
    cost_qual_eval_node(&cost, reinterpret_cast<Node*>(info), root_);
    declared_tests_ += cost.per_tuple;
    if (info == shape_.spatial.info) continue;
    other_tests_ += std::clamp(cost.per_tuple, cpu_tuple_cost, kExactTest * cpu_tuple_cost);
    // Another spatial clause is no independent condition.
    if (match_spatial_clause(root_, info, shape_.outer, shape_.inner)) continue;
    const Selectivity share = share_of(root_, info, extra);
    others_ *= share;
    if (tests_other_key(index, info)) keyed_pairs_ *= share;
    if (info->can_join && OidIsValid(info->hashjoinoperator)) {
      has_equality_ = true;
      equal_ *= share;
    }
  }
  overlap_ = shape_.spatial.overlap.share;
  if (has_equality_ && shape_.spatial.overlap.is_guess) {
    overlap_ = std::max(overlap_, kCautiousOverlap);
  }
}

// How many of a row's candidates are looked at, if such a share of them are matches.
double JoinCosts::tried(double candidates, double passing) const {
  const bool needs_all = shape_.type == JOIN_INNER || shape_.type == JOIN_LEFT;
  return needs_all ? candidates : std::min(candidates, 2 / std::max(passing, 1e-9));
}

double JoinCosts::matches() const {
  const double each = shape_.inner->rows * overlap_ * others_;
  return shape_.outer->rows * (shape_.type == JOIN_INNER  ? each
                               : shape_.type == JOIN_LEFT ? std::max(each, 1.0)
                                                          : std::min(each, 1.0));
}

// Every plan makes the exact test for the same pairs, whichever clauses have let others through.
Cost JoinCosts::tests(double pairs) const {
  const bool is_exact = !shape_.spatial.kind->has(PredicateKind::kBoxesOnly);
  const double exact = shape_.outer->rows * tried(shape_.inner->rows * overlap_ * others_, 1);
  return pairs * other_tests_ + (is_exact ? exact * kExactTest * cpu_tuple_cost : 0);
}

// Only the side that drives a join is changed in table order.
Cost JoinCosts::disorder(const RelOptInfo* driving) const {
  for (const RelOptInfo* side : {shape_.outer, shape_.inner}) {
    if (side != driving && is_changed(root_, side)) {
      return matches() * kScatteredChange * cpu_tuple_cost;
    }
  }
  return 0;
}

void JoinCosts::consider(Rival rival, const RelOptInfo* driving) {
  const auto keep_if_chosen = [&] {
    if (!rival_ || rival.total(rival.declared) < rival_->total(rival_->declared)) rival_ = rival;
  };
  rival.counted += disorder(driving);
  keep_if_chosen();
  if (!rel_->consider_parallel || driving->partial_pathlist == NIL) return;
  rival.workers = static_cast<Path*>(linitial(driving->partial_pathlist))->parallel_workers;
  keep_if_chosen();
}

// `table` is null unless the probed side has an rtreebulk index.
void JoinCosts::consider_nested_loops(RelOptInfo* driving, RelOptInfo* probed,
                                      const IndexedTable* table, JoinPathExtraData* extra) {
  Path* outer = driving->cheapest_total_path;
  if (outer->param_info != nullptr) return;
  const Bitmapset* given = IS_OTHER_REL(driving) ? driving->top_parent_relids : driving->relids;
  const double narrowed = probed == shape_.inner
                              ? share_in_windows(probed, shape_.spatial.inner_key) * keyed_rows_
                              : share_in_windows(probed, shape_.spatial.outer_key);
  const double tuples =
      std::max(probed->rows, narrowed * (table != nullptr ? table->tuples : probed->tuples));
  const double kept = probed->rows / tuples;
  for (Path* inner : Each<Path>(probed->cheapest_parameterized_paths)) {
    if (!bms_is_subset(PATH_REQ_OUTER(inner), given)) continue;
    Rival rival{outer->total_cost, 0, 0, 0, has_wanted_order(root_, driving)};
    if (inner->param_info == nullptr) {
      const double pairs = outer->rows * inner->rows;
      rival.inputs += inner->total_cost;
      rival.declared = pairs * (declared_tests_ + cpu_tuple_cost);
      rival.counted =
          outer->rows * tried(inner->rows, overlap_ * others_) * kRow * cpu_tuple_cost + tests(0);
      consider(rival, driving);
      continue;
    }
    rival.declared = outer->rows * inner->total_cost;
    if (shape_.type == JOIN_SEMI || shape_.type == JOIN_ANTI) {
      JoinCostWorkspace sums;
      initial_cost_nestloop(root_, &sums, shape_.type, outer, inner, extra);
      rival.declared = create_nestloop_path(root_, rel_, shape_.type, &sums, extra, outer, inner,
                                            extra->restrictlist, NIL, nullptr)
                           ->jpath.path.total_cost -
                       outer->total_cost;
    }
    const double trees = IsA(inner, AppendPath) && !has_equality_
                             ? list_length(reinterpret_cast<AppendPath*>(inner)->subpaths)
                             : 1;
    const double probe = table != nullptr || has_equality_ ? kProbe : kOtherSpatialProbe;
    const double row = inner->pathtype == T_IndexOnlyScan ? kRow : kRowAfterProbe;
    const double rows = outer->rows * tried(tuples * std::min(overlap_, equal_), kept * others_);
    rival.counted = (outer->rows * trees * probe + rows * row) * cpu_tuple_cost +
                    rows * probed->baserestrictcost.per_tuple + tests(rows * kept);
    consider(rival, driving);
  }
}

// It stands for a merge join too.
void JoinCosts::consider_hash_join() {
  const RelOptInfo* outer = shape_.outer;
  const RelOptInfo* inner = shape_.inner;
  const Cost hashing = (outer->rows + inner->rows) * kHashedRow * cpu_tuple_cost;
  const double pairs = outer->rows * inner->rows * equal_;
  // The planner expects next to no row of a semi join to have a match.
  const bool tests_all = shape_.type == JOIN_INNER || shape_.type == JOIN_LEFT;
  const double counted_pairs = outer->rows * tried(inner->rows * equal_, overlap_);
  consider({outer->cheapest_total_path->total_cost + inner->cheapest_total_path->total_cost,
            hashing + pairs * (tests_all ? declared_tests_ : cpu_operator_cost),
            hashing + counted_pairs * kRow * cpu_tuple_cost + tests(counted_pairs), 0, false},
           shape_.type != JOIN_INNER || outer->rows >= inner->rows ? outer : inner);
}

// In one process, without the child's own cost.
Cost JoinCosts::work(const Path* child, double divisor) const {
  const IndexedTable& inner = *shape_.spatial.inner;
  const double outer_rows = shape_.outer->rows;
  const double kept = shape_.inner->rows / inner.tuples / keyed_rows_;
  const bool finds_distance = shape_.spatial.distance_from == DistanceFrom::kInner;
  const double overlap = finds_distance ? std::max(overlap_, kOverlapAtLargestDistance) : overlap_;
  const double hits = tried(inner.tuples * overlap * keyed_rows_ * keyed_pairs_,
                            kept * others_ / std::max(keyed_pairs_, 1e-9));
  const double pairs = outer_rows * hits;

  Cost cost = tests(pairs * kept) + disorder(child != nullptr ? shape_.outer : nullptr);
  if (finds_distance) {
    cost += shape_.inner->cheapest_total_path->total_cost * divisor +
            pairs * kept * kRow * cpu_tuple_cost;
  }
  double windows = outer_rows;
  double passes = 1;  // Over the inner table. Neighbouring windows make only one.
  if (child != nullptr) {
    passes = std::ceil(outer_rows / kRowsInABatch);
    cost += windows * kStreamedWindow * cpu_tuple_cost;
  } else {
    const IndexedTable& outer = *shape_.spatial.outer;
    const bool reads_all = IS_OUTER_JOIN(shape_.type);
    passes = list_length(outer.indexes);
    windows = reads_all ? outer.tuples : std::min(outer.tuples, inner.tuples * kEntriesInALeaf);
    const double fetched = outer.tuples * (reads_all ? 1 : std::min(hits, 1.0));
    cost += windows * kStoredWindow * cpu_tuple_cost + fetching(outer, fetched) +
            std::min(outer.pages, fetched) * seq_page_cost +
            (outer.tuples - outer_rows) * inner.tuples * overlap * kPair * cpu_tuple_cost;
  }
  const double descents = windows * list_length(inner.indexes);
  const double leaves = std::min(descents, inner.index_pages * passes);
  cost += (descents * kDescent + leaves * kLeaf + pairs * kPair) * cpu_tuple_cost +
          fetching(inner, std::min(pairs, inner.tuples * passes));
  // The planner cannot know how many rows it would have to sort.
  if (rival_ && rival_->keeps_order && root_->sort_pathkeys != NIL) {
    const double sorted = root_->parse->hasAggs ? 1 : std::log2(std::max(2.0, matches()));
    cost += matches() * sorted * 2 * cpu_operator_cost;
  }
  return cost / divisor;
}

std::optional<JoinCosts::Price> JoinCosts::of(const Path* child, int workers) const {
  const double divisor = parallel_divisor(workers);
  const double rows = clamp_row_est(rel_->rows / divisor);
  const Cost set_up = kSetUp * cpu_tuple_cost;
  const Cost own = work(child, divisor);
  Cost total = set_up + own + (child != nullptr ? child->total_cost : 0);
  // The first row comes after a few outer rows or one leaf of them, or after a leaf of pairs.
  double first =
      child != nullptr ? 4 / shape_.outer->rows : kEntriesInALeaf / shape_.spatial.outer->tuples;
  if (shape_.type != JOIN_ANTI) first = std::min(first, kEntriesInALeaf / std::max(1.0, matches()));
  Cost startup = set_up + own * std::min(1.0, first);
  // Where the other plan would start workers, a wrong count must not keep the join from that.
  const bool has_workers_anyway = rival_ && rival_->workers > 0;
  if (workers > 0) total += (has_workers_anyway ? 1 : kWorkerStart) * parallel_setup_cost;
  if (rival_) {
    const Cost counted = rival_->total(rival_->counted);
    const Cost declared = rival_->total(rival_->declared);
    if (total >= counted && workers == 0) return std::nullopt;
    // Only the rest is misjudged. But the join may save the inputs too, and nothing is free.
    const double rate = rival_->declared / std::max(rival_->counted, cpu_tuple_cost);
    total = std::max(declared + (total - counted) * rate, kLeastShare * declared * total / counted);
    startup *= rate;
  }
  // The plan above adds it for itself.
  if (workers > 0) total = std::max(total - parallel_setup_cost, total * kLeastShare);
  const QualCost& target = rel_->reltarget->cost;
  startup = std::min(startup + (child != nullptr ? child->startup_cost : 0), total);
  return Price{rows, startup + target.startup, total + target.startup + rows * target.per_tuple};
}

}  // namespace rtreebulk::pg
