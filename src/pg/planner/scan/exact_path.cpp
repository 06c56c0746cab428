// Puts the kernel above the scans of a table that test its indexed value by a spatial predicate.
//
// Each such path is wrapped where it stands, at its own cost, so the planner chooses the same
// kind of scan.
#include "pg/executor/scan/exact_plan.h"

#include "pg/exact/exact_test.h"
#include "pg/exact/settings.h"
#include "pg/planner/install.h"
#include "pg/planner/other_extensions.h"
#include "pg/planner/scan/index_only_path.h"
#include "pg/planner/scan/index_path.h"
#include "pg/planner/scan/large_constant.h"
#include "pg/planner/settings.h"
#include "pg/planner/spatial_clause.h"
#include "pg/server/expressions.h"

extern "C" {
#include "access/sysattr.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/plancat.h"
#include "optimizer/restrictinfo.h"
}

namespace rtreebulk::pg {
namespace {

set_rel_pathlist_hook_type next_hook = nullptr;
CustomPathMethods path_methods;

// Whether the clause calls the same function on the same value of the row as `model`, and has
// other arguments that stay the same during a scan.
bool is_like(PlannerInfo* root, const RelOptInfo* rel, Node* clause, const FuncExpr* model,
             int key) {
  const auto* call = reinterpret_cast<FuncExpr*>(clause);
  if (!IsA(clause, FuncExpr) || call->funcid != model->funcid || !has_plain_options(call->args) ||
      !equal(list_nth(call->args, key), list_nth(model->args, key))) {
    return false;
  }
  for (int i = 0; i < list_length(call->args); ++i) {
    auto* argument = static_cast<Node*>(list_nth(call->args, i));
    if (i == key || IsA(argument, Const)) continue;
    if (bms_is_member(static_cast<int>(rel->relid), pull_varnos(root, argument)) ||
        contain_volatile_functions(argument) || contain_subplans(argument)) {
      return false;
    }
  }
  return true;
}

// What a wrapper keeps of a clause on the index's value: the plan, and the clause. NIL if the
// kernel has no say in it.
List* exact_test_of(PlannerInfo* root, Expr* clause, IndexOptInfo* index) {
  if (!IsA(clause, FuncExpr) || !is_rtreebulk(index) || index->hypothetical) return NIL;
  // The scan leaves out a policy's clause that a partial index implies. A like one of the user's
  // would take its place, and drop entries ahead of the rest of the policy.
  if (index->indpred != NIL && has_policy(root, index->rel)) return NIL;
  const auto* call = reinterpret_cast<FuncExpr*>(clause);
  const Place place = place_of(index);
  const bool geography = place.flavor == Flavor::kGeography;
  const PredicateKind* kind = kind_of(clause, index);
  if (kind == nullptr || !relationship_of(*kind, geography)) return NIL;
  for (const int key : {0, 1}) {
    if (match_index_to_operand(static_cast<Node*>(list_nth(call->args, key)), place.column,
                               index) &&
        is_like(root, index->rel, reinterpret_cast<Node*>(clause), call, key)) {
      const ExactPlan plan{kind, index->indexoid, geography, key == 0, false, false};
      return list_make2(plan.stored(), clause);
    }
  }
  return NIL;
}

// The planner reads the whole table if the shape's box holds most of it.
List* exact_test_beside_index(PlannerInfo* root, const RelOptInfo* rel) {
  if (!enable_indexscan && !enable_bitmapscan) return NIL;
  for (const RestrictInfo* filter : Each<RestrictInfo>(rel->baserestrictinfo)) {
    for (IndexOptInfo* index : Each<IndexOptInfo>(rel->indexlist)) {
      if (List* found = exact_test_of(root, filter->clause, index)) return found;
    }
  }
  return NIL;
}

List* exact_test_in(PlannerInfo* root, Path* path) {
  if (path->pathtype == T_SeqScan) return exact_test_beside_index(root, path->parent);
  if (IsA(path, BitmapHeapPath)) {
    return exact_test_in(root, reinterpret_cast<BitmapHeapPath*>(path)->bitmapqual);
  }
  if (IsA(path, BitmapAndPath)) {
    for (Path* part : Each<Path>(reinterpret_cast<BitmapAndPath*>(path)->bitmapquals)) {
      if (List* found = exact_test_in(root, part)) return found;
    }
  }
  if (!IsA(path, IndexPath)) return NIL;
  const auto* scan = reinterpret_cast<IndexPath*>(path);
  for (const IndexClause* guide : Each<IndexClause>(scan->indexclauses)) {
    if (List* found = exact_test_of(root, guide->rinfo->clause, scan->indexinfo)) return found;
  }
  return NIL;
}

// What the plans above read of the table's rows. A join that the planner has removed leaves its
// columns in the target, though nothing needs them. This must be asked while the paths are made,
// since the planner replaces the target afterwards.
List* needed_outputs(const RelOptInfo* rel) {
  List* needed = NIL;
  for (Node* output : Each<Node>(rel->reltarget->exprs)) {
    const AttrNumber column = IsA(output, Var) ? reinterpret_cast<Var*>(output)->varattno : 0;
    if (column <= 0 || rel->reloptkind != RELOPT_BASEREL ||
        !bms_is_subset(rel->attr_needed[column - rel->min_attr], rel->relids)) {
      needed = lappend(needed, output);
    }
  }
  return needed;
}

// `may_replace` is found out for the first path that the kernel could serve.
void wrap_paths(PlannerInfo* root, List* paths, std::optional<bool>& may_replace) {
  for (int i = 0; i < list_length(paths); ++i) {
    auto* child = static_cast<Path*>(list_nth(paths, i));
    if (child->pathtype == T_IndexOnlyScan) continue;
    List* test = exact_test_in(root, child);
    if (test == NIL) continue;
    if (!may_replace) may_replace = may_replace_paths_of(root, child->parent);
    if (!*may_replace) return;
    CustomPath* path = makeNode(CustomPath);
    path->path = *child;
    path->path.type = T_CustomPath;
    path->path.pathtype = T_CustomScan;
    path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
    if (child->pathtype == T_SeqScan) path->flags |= CUSTOMPATH_SUPPORT_BACKWARD_SCAN;
    path->custom_paths = list_make1(child);
    path->custom_private = lappend(test, needed_outputs(child->parent));
    path->methods = &path_methods;
    if (child->parallel_workers > 0) {
      charge_for_large_constant(
          root, &path->path, ExactPlan::stored_in(static_cast<List*>(linitial(test))),
          static_cast<FuncExpr*>(lsecond(test)), child->pathtype == T_SeqScan);
    }
    lfirst(list_nth_cell(paths, i)) = path;
  }
}

// A correlated subquery is answered in batches, by a node that stands in for the plain scan.
bool is_correlated(const PlannerInfo* root) {
  const PlannerInfo* parent = root->parent_root;
  return parent != nullptr && (parent->plan_params != NIL || is_correlated(parent));
}

void add_exact_paths(PlannerInfo* root, RelOptInfo* rel, Index number, RangeTblEntry* entry) {
  if (next_hook != nullptr) next_hook(root, rel, number, entry);
  if (!enable_planner || !enable_exact || rel->indexlist == NIL || is_correlated(root)) return;
  std::optional<bool> may_replace;
  wrap_paths(root, rel->pathlist, may_replace);
  wrap_paths(root, rel->partial_pathlist, may_replace);
  list_sort(rel->partial_pathlist, [](const ListCell* a, const ListCell* b) {
    return compare_path_costs(static_cast<Path*>(lfirst(a)), static_cast<Path*>(lfirst(b)),
                              TOTAL_COST);
  });
}

// A child that returns whole rows need not project. Without any column, a bitmap scan would not
// fetch them.
List* whole_rows(PlannerInfo* root, RelOptInfo* rel) {
  if (List* columns = build_physical_tlist(root, rel)) return columns;
  Var* tid = makeVar(static_cast<int>(rel->relid), SelfItemPointerAttributeNumber, TIDOID, -1,
                     InvalidOid, 0);
  return list_make1(makeTargetEntry(&tid->xpr, 1, nullptr, false));
}

// Whether the index holds all that the query reads of a row. It is searched once for each element
// of an array, and so may find a row twice.
bool suffices(const IndexPath* scan, const List* outputs) {
  for (const IndexClause* condition : Each<IndexClause>(scan->indexclauses)) {
    const auto* searched = static_cast<RestrictInfo*>(linitial(condition->indexquals));
    if (IsA(searched->clause, ScalarArrayOpExpr)) return false;
  }
  return outputs == NIL || (enable_indexonlyscan && returns_all_in(outputs, scan->indexinfo));
}

// A constant to group by, or the placeholder of one, is an output too, but needs no column.
bool reads_columns(const RelOptInfo* rel, List* outputs) {
  Bitmapset* columns = nullptr;
  pull_varattnos(reinterpret_cast<Node*>(outputs), rel->relid, &columns);
  return !bms_is_empty(columns);
}

Plan* plan_exact(PlannerInfo* root, RelOptInfo* rel, CustomPath* path, List* target_list,
                 List* clauses, List* children) {
  ExactPlan plan = ExactPlan::stored_in(static_cast<List*>(linitial(path->custom_private)));
  const auto is_predicate = [&](Node* clause) {
    return is_like(root, rel, clause, static_cast<FuncExpr*>(lsecond(path->custom_private)),
                   plan.row_is_first ? 0 : 1);
  };
  // This node gets the same one-time filter.
  auto* child = static_cast<Plan*>(linitial(children));
  if (IsA(child, Result)) child = outerPlan(child);

  CustomScan* scan = makeNode(CustomScan);
  List* before = NIL;
  List*& own = scan->scan.plan.qual;
  for (Node* clause : Each<Node>(child->qual)) {
    List*& list = own == NIL && !is_predicate(clause) ? before : own;
    list = lappend(list, clause);
  }
  // The child leaves out a clause that the condition of a partial index implies.
  for (Node* clause : Each<Node>(extract_actual_clauses(clauses, false))) {
    if (own == NIL && is_predicate(clause)) own = list_make1(clause);
  }
  if (own == NIL) elog(ERROR, "a scan has lost its spatial predicate");
  child->qual = before;
  child->targetlist = whole_rows(root, rel);

  // Under an aggregate no cursor stands on a row, and nothing ends the scan early.
  const auto* scanned = static_cast<Path*>(linitial(path->custom_paths));
  const Path* guide = IsA(scanned, BitmapHeapPath)
                          ? reinterpret_cast<const BitmapHeapPath*>(scanned)->bitmapqual
                          : scanned;
  auto* outputs = static_cast<List*>(lthird(path->custom_private));
  plan.only_counts = root->parse->hasAggs && before == NIL && list_length(own) == 1 &&
                     IsA(guide, IndexPath) &&
                     suffices(reinterpret_cast<const IndexPath*>(guide), outputs);
  plan.wants_values = plan.only_counts && reads_columns(rel, outputs);
  scan->scan.scanrelid = rel->relid;
  scan->scan.plan.targetlist = target_list;
  scan->flags = path->flags;
  scan->custom_plans = list_make1(child);
  scan->custom_private = plan.stored();
  scan->methods = &exact_scan_methods;
  return &scan->scan.plan;
}

}  // namespace

void install_exact_path() {
  path_methods.CustomName = kExactName;
  path_methods.PlanCustomPath = plan_exact;
  RegisterCustomScanMethods(&exact_scan_methods);
  next_hook = std::exchange(set_rel_pathlist_hook, add_exact_paths);
}

}  // namespace rtreebulk::pg
