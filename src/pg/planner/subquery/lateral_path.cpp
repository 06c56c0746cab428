// Offers a nested loop of a batch and a probe for a join with a LATERAL subquery.
#include <utility>

#include "pg/planner/other_extensions.h"
#include "pg/planner/subquery/batch_path.h"
#include "pg/planner/subquery/install.h"
#include "pg/server/expressions.h"

extern "C" {
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
}

namespace rtreebulk::pg::probe {
namespace {

set_rel_pathlist_hook_type next_rel_hook = nullptr;
set_join_pathlist_hook_type next_join_hook = nullptr;

// A subquery's cheapest path, and what a probe could stand in for in it.
struct Lateral {
  Path* top;
  Path* replaced;
  ProbeShape* shape;  // Null if nothing.
  List* supplied;
  List* values;
};

const IndexPath* index_path_of(const Path* scan) {
  if (IsA(scan, BitmapHeapPath)) scan = reinterpret_cast<const BitmapHeapPath*>(scan)->bitmapqual;
  return IsA(scan, IndexPath) ? reinterpret_cast<const IndexPath*>(scan) : nullptr;
}

Lateral examine(RelOptInfo* rel) {
  Lateral lateral{};
  if (rel->rtekind != RTE_SUBQUERY || rel->reloptkind != RELOPT_BASEREL ||
      rel->subplan_params == NIL || rel->pathlist == NIL || !is_enabled()) {
    return lateral;
  }
  PlainScan scan{};
  Path* sort = nullptr;
  Path* path = lateral.top = static_cast<Path*>(linitial(rel->pathlist));
  for (; input_of(path) != nullptr; path = *input_of(path)) {
    if (IsA(path, LockRowsPath) || IsA(path, GatherPath) || IsA(path, GatherMergePath))
      return lateral;
    if (IsA(path, SubqueryScanPath)) scan.root = path->parent->subroot;
    if (!IsA(path, ProjectionPath)) sort = IsA(path, SortPath) ? path : nullptr;
  }
  const IndexPath* index = index_path_of(path);
  if (path->pathtype == T_IndexOnlyScan || (index == nullptr && path->pathtype != T_SeqScan)) {
    return lateral;
  }
  scan.top = rel->subroot;
  scan.table = path->parent;
  scan.is_sorted = sort != nullptr && list_length(sort->pathkeys) == 1;
  if (index != nullptr) {
    scan.index = index->indexinfo->indexoid;
    scan.is_ordered = path->pathtype == T_IndexScan && index->indexorderbys != NIL;
    for (const IndexClause* clause : Each<IndexClause>(index->indexclauses)) {
      scan.index_conditions = lappend(scan.index_conditions, clause->rinfo->clause);
    }
  }
  for (const PlannerParamItem* param : Each<PlannerParamItem>(rel->subplan_params)) {
    lateral.supplied = lappend_int(lateral.supplied, param->paramId);
    lateral.values = lappend(lateral.values, param->item);
  }
  lateral.shape = match_probe(scan, lateral.supplied);
  lateral.replaced = lateral.shape != nullptr && lateral.shape->takes_sort ? sort : path;
  return lateral;
}

const CustomPathMethods probe_methods{
    kProbeName,
    [](PlannerInfo* /*root*/, RelOptInfo* /*rel*/, CustomPath* path, List* targets,
       List* /*clauses*/, List* children) {
      auto* shape = static_cast<ProbeShape*>(linitial(path->custom_private));
      return &plan_probe(*shape, targets, static_cast<Plan*>(linitial(children)))->scan.plan;
    },
    nullptr};

// A copy of the subquery's path, with the probe in it.
Path* with_probe(Path* path, const Lateral& lateral) {
  Path* copy = nullptr;
  if (path != lateral.replaced) {
    copy = copy_step(path);
    *input_of(copy) = with_probe(*input_of(path), lateral);
  } else {
    CustomPath* probe = makeNode(CustomPath);
    probe->path = *path;
    NodeSetTag(probe, T_CustomPath);
    probe->path.pathtype = T_CustomScan;
    probe->path.parent = lateral.shape->scan.table;
    probe->flags = CUSTOMPATH_SUPPORT_PROJECTION;
    probe->custom_paths = list_make1(path);
    probe->custom_private = list_make1(lateral.shape);
    probe->methods = &probe_methods;
    copy = &probe->path;
  }
  // The descent, the visits to the table and most exact tests are shared or saved.
  constexpr double kShareOfWork = 0.4;
  copy->startup_cost *= kShareOfWork;
  copy->total_cost *= kShareOfWork;
  return copy;
}

// Which of tied rows a LIMIT takes can differ between processes, so the subquery's own paths stay
// out of workers. The join lets it in where each outer row goes to just one of them.
void allow_workers(PlannerInfo* root, RelOptInfo* rel, Index number, RangeTblEntry* entry) {
  if (next_rel_hook != nullptr) next_rel_hook(root, rel, number, entry);
  if (!root->glob->parallelModeOK || rel->consider_parallel) return;
  const Lateral lateral = examine(rel);
  rel->consider_parallel = lateral.shape != nullptr &&
                           can_run_in_worker(*lateral.shape, lateral.supplied) &&
                           is_parallel_safe(root, reinterpret_cast<Node*>(rel->baserestrictinfo)) &&
                           is_parallel_safe(root, reinterpret_cast<Node*>(rel->reltarget->exprs));
}

void add_join_paths(PlannerInfo* root, RelOptInfo* rel, RelOptInfo* outer, RelOptInfo* inner,
                    JoinType type, JoinPathExtraData* extra) {
  if (next_join_hook != nullptr) next_join_hook(root, rel, outer, inner, type, extra);
  if (inner->subplan_params == NIL || (type != JOIN_INNER && type != JOIN_LEFT) ||
      rel->reloptkind != RELOPT_JOINREL || !bms_is_empty(rel->lateral_relids)) {
    return;
  }
  const Lateral lateral = examine(inner);
  if (lateral.shape == nullptr || !bms_is_subset(PATH_REQ_OUTER(lateral.top), outer->relids) ||
      (lateral.shape->may_fail_ahead && !is_read_whole(root)) || !changes_only_plain_tables(root)) {
    return;
  }
  const auto join = [&](Path* rows, bool is_shared) -> Path* {
    FedProbe* probe = feed_from(rows, lateral.shape, lateral.supplied, lateral.values);
    if (probe == nullptr || !can_read_ahead(root, rows)) return nullptr;
    Path* batch = make_batch_path(rows, list_make1(probe));
    Path* subquery = with_probe(lateral.top, lateral);
    subquery->parallel_safe = is_shared;
    JoinCostWorkspace costs;
    initial_cost_nestloop(root, &costs, type, batch, subquery, extra);
    return &create_nestloop_path(root, rel, type, &costs, extra, batch, subquery,
                                 extra->restrictlist,
                                 build_join_pathkeys(root, rel, type, rows->pathkeys), nullptr)
                ->jpath.path;
  };
  for (Path* rows : Each<Path>(outer->pathlist)) {
    if (Path* path = join(rows, false)) add_path(rel, path);
  }
  if (!rel->consider_parallel || !is_worth_sharing(outer) ||
      !can_run_in_worker(*lateral.shape, lateral.supplied)) {
    return;
  }
  for (Path* rows : Each<Path>(outer->partial_pathlist)) {
    if (Path* path = join(rows, true)) add_partial_path(rel, path);
  }
}

}  // namespace

void install_lateral_paths() {
  RegisterCustomScanMethods(&batch_scan_methods);
  RegisterCustomScanMethods(&probe_scan_methods);
  next_rel_hook = std::exchange(set_rel_pathlist_hook, allow_workers);
  next_join_hook = std::exchange(set_join_pathlist_hook, add_join_paths);
}

}  // namespace rtreebulk::pg::probe
