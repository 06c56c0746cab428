#include "pg/planner/subquery/batch_path.h"

#include "pg/planner/join/join_path.h"
#include "pg/planner/settings.h"
#include "pg/server/expressions.h"

extern "C" {
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/planmain.h"
#include "parser/parsetree.h"
}

namespace rtreebulk::pg::probe {
namespace {

// The batch holds columns as they are. EXPLAIN finds the fields of a record, and a window's name,
// only through the server's own nodes, and the identity of an inherited row is no column of any one
// table.
bool can_hold(const PathTarget* columns) {
  for (Node* column : Each<Node>(columns->exprs)) {
    if (exprType(column) == RECORDOID) return false;
    if (IsA(column, Var) ? IS_SPECIAL_VARNO(reinterpret_cast<Var*>(column)->varno)
                         : contain_subplans(column) || contain_volatile_functions(column) ||
                               contain_agg_clause(column) || contain_window_function(column)) {
      return false;
    }
  }
  return true;
}

// A row that is read in vain must have no effect, and must run no subquery.
bool may_be_read_early(PlannerInfo* root, const Path* rows) {
  const bool is_whole = is_read_whole(root);
  List* work = list_make2(root->parse->jointree, root->parse->cteList);
  const RelOptInfo* rel = rows->parent;
  const bool names_its_tables =
      rel->reloptkind == RELOPT_BASEREL || rel->reloptkind == RELOPT_JOINREL;
  const Bitmapset* tables = names_its_tables ? rel->relids : root->all_baserels;
  for (int i = -1; (i = bms_next_member(tables, i)) >= 0;) {
    const RangeTblEntry* entry = planner_rt_fetch(i, root);
    if (!is_whole && (entry->rtekind == RTE_SUBQUERY || entry->rtekind == RTE_CTE)) return false;
    work = lappend(work, list_make5(entry->subquery, entry->functions, entry->values_lists,
                                    entry->tablefunc, entry->securityQuals));
  }
  // WHERE CURRENT OF would not find the child table's scan.
  if (!is_whole && IsA(rows, AppendPath)) return false;
  if (contain_volatile_functions(reinterpret_cast<Node*>(work))) return false;
  return is_whole || !contain_subplans(reinterpret_cast<Node*>(work));
}

Plan* plan_batch(PlannerInfo* root, RelOptInfo* /*rel*/, CustomPath* path, List* targets,
                 List* /*clauses*/, List* children) {
  BatchPlan plan{is_read_whole(root), NIL};
  for (const FedProbe* probe : Each<FedProbe>(path->custom_private)) {
    if (probe->put_in_place != nullptr) probe->put_in_place(root, *probe);
    plan.feeds = lappend(plan.feeds, lcons_int(link_of(*probe->shape), list_copy(probe->columns)));
  }
  auto* child = static_cast<Plan*>(linitial(children));
  CustomScan* scan = makeNode(CustomScan);
  scan->scan.plan.targetlist = targets;
  scan->flags = path->flags;
  if (ExecSupportsBackwardScan(child)) scan->flags |= CUSTOMPATH_SUPPORT_BACKWARD_SCAN;
  scan->custom_scan_tlist = static_cast<List*>(copyObjectImpl(child->targetlist));
  scan->custom_plans = children;
  scan->methods = &batch_scan_methods;
  plan.store_in(scan);
  return &scan->scan.plan;
}

const CustomPathMethods path_methods{kBatchName, plan_batch, nullptr};

// Calls use(step), with the path as what it is. Gives null for a path of any other kind.
template <class Result, class Use>
Result* with_step(Path* path, Use use) {
#define STEP(Kind) \
  case T_##Kind:   \
    return use(reinterpret_cast<Kind*>(path))
  switch (nodeTag(path)) {
    STEP(AggPath);
    STEP(GatherMergePath);
    STEP(GatherPath);
    STEP(GroupPath);
    STEP(LimitPath);
    STEP(LockRowsPath);
    STEP(ModifyTablePath);
    STEP(ProjectionPath);
    STEP(ProjectSetPath);
    STEP(SortPath);
    STEP(SubqueryScanPath);
    STEP(UpperUniquePath);
    STEP(WindowAggPath);
    STEP(IncrementalSortPath);
    default:
      return nullptr;
  }
#undef STEP
}

template <class Step>
Path** input_in(Step* step) {
  return &step->subpath;
}
Path** input_in(IncrementalSortPath* step) { return &step->spath.subpath; }

}  // namespace

bool is_enabled() { return enable_planner && enable_join && enable_indexscan; }

// A cursor is planned for a fraction of its rows, unless that is set to all. It is never parallel.
bool is_read_whole(const PlannerInfo* root) {
  if (cursor_tuple_fraction >= 1 && !root->glob->parallelModeOK) return false;
  for (; root != nullptr; root = root->parent_root) {
    if (root->tuple_fraction > 0 || root->parse->limitCount != nullptr) return false;
  }
  return true;
}

bool can_read_ahead(PlannerInfo* root, const Path* rows) {
  // The first rows go the plain way in any case.
  constexpr double kFewRows = 50;
  const bool stops_soon =
      root->limit_tuples > 0 && root->limit_tuples < 4 * kFewRows && root->sort_pathkeys == NIL;
  return rows->rows >= kFewRows && !stops_soon && rows->param_info == nullptr &&
         can_hold(rows->pathtarget) && may_be_read_early(root, rows);
}

// The planner would start workers far too soon, since it prices a batched row as a plain one, at
// PostGIS's declared costs.
bool is_worth_sharing(const RelOptInfo* outer) {
  constexpr double kSavedTuplesPerRow = 2;
  return outer->partial_pathlist != NIL &&
         outer->rows * kSavedTuplesPerRow * cpu_tuple_cost > parallel_setup_cost;
}

FedProbe* feed_from(const Path* rows, ProbeShape* shape, const List* supplied, const List* values) {
  List* columns = NIL;
  for (int i = 0; i < list_length(shape->plan.params); ++i) {
    int at = 0;
    while (list_nth_int(supplied, at) != list_nth_int(shape->plan.params, i)) ++at;
    const auto* value = static_cast<Expr*>(list_nth(values, at));
    const int column = IsA(value, Var) || IsA(value, PlaceHolderVar)
                           ? find_column(rows->pathtarget->exprs, value)
                           : -1;
    if (column < 0) return nullptr;
    columns = lappend_int(columns, column);
  }
  return new (palloc(sizeof(FedProbe))) FedProbe{shape, columns, nullptr, 0};
}

Path* make_batch_path(Path* rows, List* probes) {
  CustomPath* batch = makeNode(CustomPath);
  batch->path = *rows;
  NodeSetTag(batch, T_CustomPath);
  batch->path.pathtype = T_CustomScan;
  batch->path.parallel_aware = false;
  batch->path.total_cost += rows->rows * cpu_operator_cost;
  batch->flags = CUSTOMPATH_SUPPORT_PROJECTION;
  batch->custom_paths = list_make1(rows);
  batch->custom_private = probes;
  batch->methods = &path_methods;
  return &batch->path;
}

bool is_batch_path(const Path* path) {
  return IsA(path, CustomPath) &&
         reinterpret_cast<const CustomPath*>(path)->methods == &path_methods;
}

Path** input_of(Path* path) {
  return with_step<Path*>(path, [](auto* step) { return input_in(step); });
}

Path* copy_step(const Path* path) {
  return with_step<Path>(const_cast<Path*>(path), [](const auto* step) {
    return static_cast<Path*>(memcpy(palloc(sizeof *step), step, sizeof *step));
  });
}

}  // namespace rtreebulk::pg::probe
