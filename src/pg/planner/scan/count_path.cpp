// Offers RtreeCount for a query whose only aggregate counts all rows of an index-only scan.
#include <utility>

#include "pg/executor/scan/count_scan.h"
#include "pg/planner/install.h"
#include "pg/planner/scan/index_path.h"
#include "pg/planner/settings.h"
#include "pg/server/expressions.h"

extern "C" {
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "optimizer/tlist.h"
#include "utils/fmgroids.h"
}

namespace rtreebulk::pg {
namespace {

create_upper_paths_hook_type next_hook = nullptr;

// count(*), or count(1) and the like.
bool counts_all_rows(const Node* value) {
  if (!IsA(value, Aggref)) return false;
  const auto* call = reinterpret_cast<const Aggref*>(value);
  if (call->aggfilter != nullptr || call->aggdistinct != NIL || call->aggorder != NIL) return false;
  if (call->aggfnoid != F_COUNT_ANY) return call->aggfnoid == F_COUNT_;
  const Expr* counted = static_cast<TargetEntry*>(linitial(call->args))->expr;
  return IsA(counted, Const) && !reinterpret_cast<const Const*>(counted)->constisnull;
}

// NIL if the target needs anything else from the rows.
List* counts_in(const PathTarget* target) {
  List* values =
      pull_var_clause(reinterpret_cast<Node*>(target->exprs),
                      PVC_INCLUDE_AGGREGATES | PVC_INCLUDE_PLACEHOLDERS | PVC_INCLUDE_WINDOWFUNCS);
  for (const Node* value : Each<Node>(values)) {
    if (!counts_all_rows(value)) return NIL;
  }
  return values;
}

bool is_unfiltered_index_only_scan(const Path* path) {
  if (IsA(path, ProjectionPath)) path = reinterpret_cast<const ProjectionPath*>(path)->subpath;
  if (path->pathtype != T_IndexOnlyScan || path->param_info != nullptr) return false;
  const auto* scan = reinterpret_cast<const IndexPath*>(path);
  if (!is_rtreebulk(scan->indexinfo)) return false;
  for (RestrictInfo* condition : Each<RestrictInfo>(scan->indexinfo->indrestrictinfo)) {
    if (!is_redundant_with_indexclauses(condition, scan->indexclauses)) return false;
  }
  return true;
}

Plan* plan_count(PlannerInfo* /*root*/, RelOptInfo* /*rel*/, CustomPath* path, List* targets,
                 List* /*clauses*/, List* inputs) {
  CustomScan* scan = makeNode(CustomScan);
  scan->flags = path->flags;
  scan->methods = &count_scan_methods;
  scan->scan.plan.targetlist = targets;
  scan->scan.plan.lefttree = static_cast<Plan*>(linitial(inputs));
  scan->custom_scan_tlist = add_to_flat_tlist(NIL, path->custom_private);
  return &scan->scan.plan;
}

const CustomPathMethods path_methods{kCountName, plan_count, nullptr};

// Rows on all-visible pages do not pass through the executor.
void add_count_path(RelOptInfo* result, Path* input, List* counts) {
  const double skipped = input->rows * input->parent->allvisfrac;
  const QualCost& output = result->reltarget->cost;
  CustomPath* count = makeNode(CustomPath);
  Path& path = count->path;
  path.pathtype = T_CustomScan;
  path.parent = result;
  path.pathtarget = result->reltarget;
  path.parallel_safe = result->consider_parallel && input->parallel_safe;
  path.rows = 1;
  path.startup_cost = std::max(input->startup_cost, input->total_cost - skipped * cpu_tuple_cost) +
                      (input->rows - skipped) * cpu_operator_cost + output.startup;
  path.total_cost = path.startup_cost + cpu_tuple_cost + output.per_tuple;
  compat::inherit_disabled_nodes(path, *input);
  count->flags = CUSTOMPATH_SUPPORT_PROJECTION;
  count->custom_paths = lappend(NIL, input);
  count->custom_private = counts;
  count->methods = &path_methods;
  add_path(result, &path);
}

void add_upper_paths(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* input,
                     RelOptInfo* result, void* extra) {
  const Query* query = root->parse;
  if (enable_planner && stage == UPPERREL_GROUP_AGG && input->reloptkind == RELOPT_BASEREL &&
      query->groupClause == NIL && query->groupingSets == NIL && !root->hasHavingQual) {
    for (Path* path : Each<Path>(input->pathlist)) {
      List* counts = is_unfiltered_index_only_scan(path) ? counts_in(result->reltarget) : NIL;
      if (counts != NIL) add_count_path(result, path, counts);
    }
  }
  if (next_hook != nullptr) next_hook(root, stage, input, result, extra);
}

}  // namespace

void install_count_path() {
  RegisterCustomScanMethods(&count_scan_methods);
  next_hook = std::exchange(create_upper_paths_hook, add_upper_paths);
}

}  // namespace rtreebulk::pg
