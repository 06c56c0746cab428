// Offers the planner a path for a spatial join, where that keeps the statement's meaning.
#include "pg/planner/join_path.h"

#include <utility>

#include "pg/executor/join_plan.h"
#include "pg/planner/install.h"

extern "C" {
#include "catalog/pg_type.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
}

namespace rtreebulk::pg {
namespace {

bool enable_join = true;
set_join_pathlist_hook_type next_hook = nullptr;
CustomPathMethods path_methods;

// A statement that locks or changes the rows it joins must be able to join one of them again, in
// its newest version.
bool only_reads(const PlannerInfo* root) {
  const CmdType command = root->parse->commandType;
  return (command == CMD_SELECT || command == CMD_INSERT) && root->rowMarks == NIL;
}

// A nested loop gives its first rows sooner, however wrong the estimates are.
bool stops_early(const PlannerInfo* root) {
  constexpr double kFewRows = 200;
  return root->limit_tuples > 0 && root->limit_tuples < kFewRows && root->sort_pathkeys == NIL;
}

// The join computes no placeholder: it only passes on those of the outer side.
bool has_own_placeholder(List* expressions, const RelOptInfo* outer) {
  const List* used =
      pull_var_clause(reinterpret_cast<Node*>(expressions), PVC_INCLUDE_PLACEHOLDERS);
  for (Expr* value : Each<Expr>(used)) {
    if (!IsA(value, Var) && find_column(outer->reltarget->exprs, value) < 0) return true;
  }
  return false;
}

bool can_evaluate(const JoinShape& shape) {
  for (const RestrictInfo* info : Each<RestrictInfo>(shape.clauses)) {
    if (info->pseudoconstant || contain_volatile_functions(reinterpret_cast<Node*>(info->clause)) ||
        has_own_placeholder(list_make1(info->clause), shape.outer)) {
      return false;
    }
  }
  for (Node* output : Each<Node>(shape.outputs)) {
    if (!IsA(output, Var) && !IsA(output, PlaceHolderVar)) return false;
  }
  // EXPLAIN finds the fields of a record only through an ordinary join.
  for (Node* column : Each<Node>(shape.outer->reltarget->exprs)) {
    if ((!IsA(column, Var) && !IsA(column, PlaceHolderVar)) || exprType(column) == RECORDOID) {
      return false;
    }
  }
  return !has_own_placeholder(shape.outputs, shape.outer);
}

// Of the ways to join, it keeps the one with the least work.
class Choice {
 public:
  Choice(PlannerInfo* root, RelOptInfo* rel, const JoinPathExtraData* extra)
      : root_(root), rel_(rel), extra_(extra) {}

  void consider(const JoinShape& shape, Path* child, int workers) {
    auto* join = static_cast<JoinPath*>(palloc0(sizeof(JoinPath)));
    join->shape = shape;
    join->custom.flags = CUSTOMPATH_SUPPORT_PROJECTION;
    join->custom.custom_paths = child != nullptr ? list_make1(child) : NIL;
    join->custom.methods = &path_methods;
    Path& path = join->custom.path;
    path.type = T_CustomPath;
    path.pathtype = T_CustomScan;
    path.parent = rel_;
    path.pathtarget = rel_->reltarget;
    path.parallel_safe = rel_->consider_parallel && (child == nullptr || child->parallel_safe);
    path.parallel_aware = workers > 0;
    path.parallel_workers = workers;
    const double work = estimate_join(root_, *join, extra_->semifactors);
    if (best_ == nullptr || work < least_work_) {
      best_ = &path;
      least_work_ = work;
    }
  }

  [[nodiscard]] Path* best() const { return best_; }
  [[nodiscard]] bool beats_nested_loop() const { return least_work_ < 1; }

 private:
  PlannerInfo* root_;
  RelOptInfo* rel_;
  const JoinPathExtraData* extra_;
  Path* best_ = nullptr;
  double least_work_ = 0;
};

// A small outer table is worth sharing only if its rows have many exact tests among them.
int workers_for_two_trees(const JoinShape& shape) {
  constexpr double kManyTests = 50000;
  const auto workers_for = [](RelOptInfo* table) {
    return compute_parallel_worker(table, table->pages, -1, max_parallel_workers_per_gather);
  };
  if (const int workers = workers_for(shape.outer); workers > 0) return workers;
  const int workers = workers_for(shape.inner);
  const bool tests_all = (shape.type == JOIN_INNER || shape.type == JOIN_LEFT) &&
                         !shape.spatial.kind->has(PredicateKind::kBoxesOnly);
  const double hits = kManyTests / shape.outer->rows * shape.inner->tuples / shape.inner->rows;
  return workers > 0 && tests_all && outer_entries_have_hits(shape.spatial, hits) ? workers : 0;
}

void offer_paths(PlannerInfo* root, RelOptInfo* rel, const JoinShape& shape,
                 const JoinPathExtraData* extra) {
  RelOptInfo* outer = shape.outer;
  const bool has_two_trees = shape.spatial.outer_index != nullptr;
  Choice alone(root, rel, extra);
  if (has_two_trees) alone.consider(shape, nullptr, 0);
  if (outer->cheapest_total_path->param_info == nullptr) {
    alone.consider(shape, outer->cheapest_total_path, 0);
  }
  if (alone.best() == nullptr || (enable_nestloop && !alone.beats_nested_loop())) return;
  add_path(rel, alone.best());

  if (!rel->consider_parallel) return;
  Choice shared(root, rel, extra);
  if (has_two_trees) {
    const int workers = workers_for_two_trees(shape);
    if (workers > 0) shared.consider(shape, nullptr, workers);
  }
  if (outer->partial_pathlist != NIL) {
    auto* child = static_cast<Path*>(linitial(outer->partial_pathlist));
    shared.consider(shape, child, child->parallel_workers);
  }
  if (shared.best() != nullptr) add_partial_path(rel, shared.best());
}

// The planner calls it for both orders of the sides.
void add_join_paths(PlannerInfo* root, RelOptInfo* rel, RelOptInfo* outer, RelOptInfo* inner,
                    JoinType type, JoinPathExtraData* extra) {
  if (next_hook != nullptr) next_hook(root, rel, outer, inner, type, extra);
  if (!enable_join || inner->indexlist == NIL || !only_reads(root) ||
      (type != JOIN_INNER && type != JOIN_LEFT && type != JOIN_SEMI && type != JOIN_ANTI) ||
      !bms_is_empty(rel->lateral_relids) || (enable_nestloop && stops_early(root))) {
    return;
  }
  for (RestrictInfo* info : Each<RestrictInfo>(extra->restrictlist)) {
    if (filters_result(info, type, rel)) continue;
    const std::optional<SpatialClause> spatial = match_spatial_clause(root, info, outer, inner);
    if (!spatial) continue;
    const JoinShape shape{type, outer, inner, extra->restrictlist, rel->reltarget->exprs, *spatial};
    if (can_evaluate(shape)) offer_paths(root, rel, shape, extra);
  }
}

}  // namespace

void install_join_path() {
  DefineCustomBoolVariable(
      "rtreebulk.enable_join", "Lets the planner join tables by walking their rtreebulk indexes.",
      nullptr, &enable_join, true, PGC_USERSET, GUC_EXPLAIN, nullptr, nullptr, nullptr);
  path_methods.CustomName = kJoinName;
  path_methods.PlanCustomPath = plan_join;
  RegisterCustomScanMethods(&join_scan_methods);
  next_hook = std::exchange(set_join_pathlist_hook, add_join_paths);
}

}  // namespace rtreebulk::pg
