// Turns the chosen path into a plan.
#include "pg/executor/join/join_plan.h"
#include "pg/planner/join/join_cost.h"
#include "pg/planner/join/row_identity.h"
#include "pg/planner/scan/index_path.h"

extern "C" {
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
}

namespace rtreebulk::pg {
namespace {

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

JoinPlan::Side indexed_side(PlannerInfo* root, const IndexedTable& table) {
  JoinPlan::Side side{};
  side.table = root->simple_rte_array[table.rel->relid]->relid;
  for (const IndexOptInfo* index : Each<IndexOptInfo>(table.indexes)) {
    side.indexes = lappend_oid(side.indexes, index->indexoid);
  }
  side.filters = filters_of(root, table.rel);
  return side;
}

// Users write && beside an exact predicate out of habit. To evaluate it would mean to fetch the
// head of a large value for each pair.
bool repeats_boxes(PlannerInfo* root, RestrictInfo* info, const JoinShape& shape) {
  const SpatialClause& spatial = shape.spatial;
  const std::optional<SpatialClause> other =
      match_spatial_clause(root, info, shape.outer, shape.inner);
  return other && other->kind->name == "&&" && equal(other->outer_key, spatial.outer_key) &&
         equal(other->inner_key, spatial.inner_key) &&
         !spatial.kind->has(PredicateKind::kHasDistance) &&
         place_of(spatial.inner->first_index()).flavor != Flavor::kGeography;
}

// Returns the clauses on the result of an outer join, and puts the others in the plan.
List* sort_clauses(PlannerInfo* root, const RelOptInfo* rel, const JoinShape& shape,
                   JoinPlan& plan) {
  List* on_result = NIL;
  for (RestrictInfo* info : Each<RestrictInfo>(in_safe_order(root, shape.clauses))) {
    if (info == shape.spatial.info) {
      plan.spatial_clause = info->clause;
      continue;
    }
    List*& list = filters_result(info, shape.type, rel) ? on_result
                  : repeats_boxes(root, info, shape)    ? plan.box_clauses
                  : plan.spatial_clause == nullptr      ? plan.before
                                                        : plan.after;
    list = lappend(list, info->clause);
  }
  return on_result;
}

// Returns the columns of the scan tuple, and sets the widths of the sides.
List* lay_out_columns(const JoinShape& shape, List* on_result, JoinPlan& plan) {
  List* carried = list_make4(shape.outputs, on_result, plan.before, plan.after);
  carried = lappend(lappend(carried, plan.outer.filters), plan.inner.filters);
  carried = lappend(carried, list_copy_tail(arguments_of(plan.spatial_clause), 2));
  for (Expr* key : {shape.spatial.outer_key, shape.spatial.inner_key}) {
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
  return add_columns(columns, list_make1(plan.spatial_clause), [](Expr*) { return true; });
}

// `child` is one of the join's, or null.
void place_in_child(const PlannerInfo* root, JoinPlan::Side& side, const CustomPath* join,
                    const Path* child, const List* columns) {
  side.plan = child == nullptr ? -1 : child == linitial(join->custom_paths) ? 0 : 1;
  if (child == nullptr) return;
  const List* given = with_row_identity_replaced(root, child->pathtarget->exprs);
  for (const Expr* column : Each<Expr>(columns)) {
    side.places = lappend_int(side.places, find_column(given, column) + 1);
  }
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
  const JoinPath& join = *reinterpret_cast<JoinPath*>(path);
  const JoinShape& shape = join.shape;
  const SpatialClause& spatial = shape.spatial;
  JoinPlan plan{};
  plan.type = shape.type;
  plan.kind = spatial.kind;
  plan.outer_is_first = spatial.outer_is_first;
  plan.may_stop_early = shape.may_stop_early;
  plan.changes_outer_rows = join.is_streamed && is_changed(root, shape.outer);
  plan.distance_from = spatial.distance_from;
  plan.inner = indexed_side(root, *spatial.inner);
  if (!join.is_streamed) plan.outer = indexed_side(root, *spatial.outer);
  List* on_result = sort_clauses(root, rel, shape, plan);

  List* columns = lay_out_columns(shape, on_result, plan);
  place_in_child(root, plan.outer, path, join.outer_path, columns);
  place_in_child(root, plan.inner, path, join.inner_path, columns);
  CustomScan* scan = makeNode(CustomScan);
  for (Expr* column : Each<Expr>(columns)) {
    plan.sources =
        lappend_int(plan.sources, IsA(column, Var) ? reinterpret_cast<Var*>(column)->varattno : 0);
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
