// Turns the chosen path into a plan.
#include "pg/executor/join_plan.h"
#include "pg/planner/join_path.h"

extern "C" {
#include "nodes/makefuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
}

namespace rtreebulk::pg {
namespace {

// A policy's conditions come before anything that could leak a row; otherwise the cheap ones do.
// Among equals the order is the statement's.
List* in_safe_order(PlannerInfo* root, const List* infos) {
  const auto rank = [&](RestrictInfo* info) {
    QualCost cost;
    cost_qual_eval_node(&cost, reinterpret_cast<Node*>(info), root);
    return std::pair(info->security_level, cost.per_tuple);
  };
  List* ordered = NIL;
  for (RestrictInfo* info : Each<RestrictInfo>(infos)) {
    int at = 0;
    for (RestrictInfo* placed : Each<RestrictInfo>(ordered))
      at += rank(placed) <= rank(info) ? 1 : 0;
    ordered = list_insert_nth(ordered, at, info);
  }
  return ordered;
}

List* filters_of(PlannerInfo* root, const RelOptInfo* table) {
  List* filters = NIL;
  for (RestrictInfo* info : Each<RestrictInfo>(in_safe_order(root, table->baserestrictinfo))) {
    filters = lappend(filters, info->clause);
  }
  return filters;
}

// Appends the variables and placeholders of `expressions` that are new, and that `wanted` accepts.
template <class Wanted>
List* add_columns(List* columns, List* expressions, Wanted wanted) {
  for (Expr* value : Each<Expr>(
           pull_var_clause(reinterpret_cast<Node*>(expressions), PVC_INCLUDE_PLACEHOLDERS))) {
    if (wanted(value) && find_column(columns, value) < 0) columns = lappend(columns, value);
  }
  return columns;
}

// From PostgreSQL 16 on, a column is written differently above and below an outer join. The scan
// tuple has it once, as the plans above know it.
Node* as_in_scan_tuple(Node* node, void* columns) {
  if (node == nullptr) return nullptr;
  if (!IsA(node, Var) && !IsA(node, PlaceHolderVar)) {
    return compat::mutate_expression(node, as_in_scan_tuple, columns);
  }
  const auto* list = static_cast<List*>(columns);
  return static_cast<Node*>(
      copyObjectImpl(list_nth(list, find_column(list, reinterpret_cast<Expr*>(node)))));
}

}  // namespace

int find_column(const List* columns, const Expr* value) {
  const auto identity = [](const Expr* column) {
    if (IsA(column, PlaceHolderVar)) {
      return std::pair(0, static_cast<int>(reinterpret_cast<const PlaceHolderVar*>(column)->phid));
    }
    const auto* variable = reinterpret_cast<const Var*>(column);
    return std::pair<int, int>(variable->varno, variable->varattno);
  };
  for (int i = 0; i < list_length(columns); ++i) {
    const auto* column = static_cast<Expr*>(list_nth(columns, i));
    if (nodeTag(column) == nodeTag(value) && identity(column) == identity(value)) return i;
  }
  return -1;
}

Plan* plan_join(PlannerInfo* root, RelOptInfo* rel, CustomPath* path, List* target_list,
                List* /*clauses*/, List* children) {
  const JoinShape& shape = reinterpret_cast<JoinPath*>(path)->shape;
  const SpatialClause& spatial = shape.spatial;
  const bool has_child = children != NIL;
  JoinPlan plan{};
  plan.type = shape.type;
  plan.kind = spatial.kind;
  plan.outer_is_first = spatial.outer_is_first;
  const auto indexed = [&](const IndexOptInfo* index) {
    return JoinPlan::Side{root->simple_rte_array[index->rel->relid]->relid,
                          list_make1_oid(index->indexoid),
                          0,
                          filters_of(root, index->rel),
                          -1,
                          NIL};
  };
  plan.may_stop_early = root->tuple_fraction > 0;
  plan.inner = indexed(spatial.inner_index);
  if (!has_child) plan.outer = indexed(spatial.outer_index);
  List* on_result = NIL;
  for (RestrictInfo* info : Each<RestrictInfo>(in_safe_order(root, shape.clauses))) {
    if (info == spatial.info) {
      plan.spatial_clause = info->clause;
      continue;
    }
    List*& list = filters_result(info, shape.type, rel) ? on_result
                  : plan.spatial_clause == nullptr      ? plan.before
                                                        : plan.after;
    list = lappend(list, info->clause);
  }

  List* carried = list_make4(shape.outputs, on_result, plan.before, plan.after);
  carried = lappend(lappend(carried, plan.outer.filters), plan.inner.filters);
  for (Expr* key : {spatial.outer_key, spatial.inner_key}) {
    if (!IsA(without_relabeling(key), Var)) carried = lappend(carried, key);
  }
  const auto is_inner = [&](const Expr* value) {
    return IsA(value, Var) &&
           bms_is_member(reinterpret_cast<const Var*>(value)->varno, shape.inner->relids);
  };
  List* columns = add_columns(NIL, carried, std::not_fn(is_inner));
  plan.outer.width = list_length(columns);
  columns = add_columns(columns, carried, is_inner);
  plan.inner.width = list_length(columns) - plan.outer.width;
  columns = add_columns(columns, list_make1(plan.spatial_clause), [](Expr*) { return true; });

  CustomScan* scan = makeNode(CustomScan);
  for (Expr* column : Each<Expr>(columns)) {
    int source = 0;
    if (has_child && !is_inner(column)) {
      const auto* child = static_cast<Path*>(linitial(path->custom_paths));
      source = find_column(child->pathtarget->exprs, column) + 1;
      if (source == 0) elog(ERROR, "a column of a spatial join is not among its child's");
    } else {
      source = reinterpret_cast<Var*>(column)->varattno;
    }
    plan.sources = lappend_int(plan.sources, source);
    plan.outer.places = lappend_int(plan.outer.places, is_inner(column) ? 0 : source);
    const auto place = static_cast<AttrNumber>(list_length(plan.sources));
    scan->custom_scan_tlist =
        lappend(scan->custom_scan_tlist, makeTargetEntry(column, place, nullptr, false));
  }
  plan.store_in(scan);
  const auto rewritten = [&](List* expressions) {
    return reinterpret_cast<List*>(as_in_scan_tuple(reinterpret_cast<Node*>(expressions), columns));
  };
  scan->custom_exprs = rewritten(scan->custom_exprs);
  scan->scan.plan.qual = rewritten(on_result);
  scan->scan.plan.targetlist = target_list;
  scan->flags = path->flags;
  scan->custom_plans = children;
  scan->methods = &join_scan_methods;
  return &scan->scan.plan;
}

}  // namespace rtreebulk::pg
