// Offers the planner a path for a spatial join, where that keeps the statement's meaning.
#include "pg/planner/join/join_path.h"

#include <utility>

#include "pg/planner/install.h"
#include "pg/planner/join/join_cost.h"
#include "pg/planner/join/row_identity.h"
#include "pg/planner/other_extensions.h"
#include "pg/planner/settings.h"

extern "C" {
#include "catalog/pg_type.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
}

namespace rtreebulk::pg {
namespace {

set_join_pathlist_hook_type next_hook = nullptr;
CustomPathMethods path_methods;

// A statement that locks or changes the rows it joins must be able to join one of them again, in
// its newest version.
bool may_check_rows_again(const PlannerInfo* root) {
  const CmdType command = root->parse->commandType;
  return (command != CMD_SELECT && command != CMD_INSERT) || root->rowMarks != NIL;
}

// Under a LIMIT or in a cursor, unless all rows must first be sorted or summed up.
bool may_stop_early(const PlannerInfo* root) {
  return root->tuple_fraction > 0 && root->query_pathkeys == NIL && !root->parse->hasAggs;
}

// Rows that arrive in the wanted order let such a query stop at once. The estimates cannot be
// trusted to see that, and the join would lose the order.
bool may_stop_early_in_order(const PlannerInfo* root) {
  if (root->tuple_fraction <= 0 || root->query_pathkeys == NIL) return false;
  for (int i = 1; i < root->simple_rel_array_size; ++i) {
    const RelOptInfo* rel = root->simple_rel_array[i];
    if (rel != nullptr && rel->reloptkind == RELOPT_BASEREL && has_wanted_order(root, rel)) {
      return true;
    }
  }
  return false;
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

// EXPLAIN finds the fields of a record only through an ordinary join.
bool can_pass_on(const Node* column) {
  if (!IsA(column, Var)) return IsA(column, PlaceHolderVar) && exprType(column) != RECORDOID;
  const auto* variable = reinterpret_cast<const Var*>(column);
  return variable->vartype != RECORDOID || variable->varattno == 0;
}

bool can_evaluate(const PlannerInfo* root, const JoinShape& shape) {
  const bool has_placeholders = root->placeholder_list != NIL;
  for (RestrictInfo* info : Each<RestrictInfo>(shape.clauses)) {
    if (info->pseudoconstant || contain_volatile_functions(reinterpret_cast<Node*>(info)) ||
        (has_placeholders && has_own_placeholder(list_make1(info->clause), shape.outer))) {
      return false;
    }
  }
  for (const List* columns : {shape.outputs, shape.outer->reltarget->exprs}) {
    for (const Node* column : Each<Node>(columns)) {
      if (!can_pass_on(column)) return false;
    }
  }
  return !has_placeholders || !has_own_placeholder(shape.outputs, shape.outer);
}

// The outer rows are streamed from `child` or, if that is null, read through their index.
Path* make_path(PlannerInfo* root, RelOptInfo* rel, const JoinShape& shape, Path* child,
                int workers) {
  const SpatialClause& spatial = shape.spatial;
  const auto scan_for = [&](const IndexedTable& table, bool has_distance) {
    const bool is_needed =
        may_check_rows_again(root) || list_length(table.indexes) > 1 || has_distance;
    return is_needed ? plain_scan_of(root, table) : nullptr;
  };
  auto* join = static_cast<JoinPath*>(palloc0(sizeof(JoinPath)));
  join->shape = shape;
  join->is_streamed = child != nullptr;
  join->outer_path = child != nullptr ? child : scan_for(*spatial.outer, false);
  join->inner_path = scan_for(*spatial.inner, spatial.distance_from == DistanceFrom::kInner);
  for (Path* own : {join->outer_path, join->inner_path}) {
    if (own != nullptr) join->custom.custom_paths = lappend(join->custom.custom_paths, own);
  }
  join->custom.flags = CUSTOMPATH_SUPPORT_PROJECTION;
  join->custom.methods = &path_methods;
  Path& path = join->custom.path;
  path.type = T_CustomPath;
  path.pathtype = T_CustomScan;
  path.parent = rel;
  path.pathtarget = rel->reltarget;
  path.parallel_safe = rel->consider_parallel && (child == nullptr || child->parallel_safe);
  path.parallel_aware = workers > 0;
  path.parallel_workers = workers;
  if (child != nullptr) compat::inherit_disabled_nodes(path, *child);
  return &path;
}

// The entries of a small outer table are shared too, since each may have many pairs.
int workers_for_two_trees(const SpatialClause& spatial) {
  const auto workers_for = [](const IndexedTable* table) {
    return compute_parallel_worker(table->rel, table->pages, -1, max_parallel_workers_per_gather);
  };
  const int workers = workers_for(spatial.outer);
  return workers > 0 ? workers : workers_for(spatial.inner);
}

void offer_paths(PlannerInfo* root, RelOptInfo* rel, const JoinShape& shape,
                 JoinPathExtraData* extra) {
  const JoinCosts costs(root, rel, shape, extra);
  const auto offer = [&](Path* child, int workers) {
    const std::optional<JoinCosts::Price> price = costs.of(child, workers);
    if (!price) return;
    Path* path = make_path(root, rel, shape, child, workers);
    path->rows = price->rows;
    path->startup_cost = price->startup;
    path->total_cost = price->total;
    (workers > 0 ? add_partial_path : add_path)(rel, passing_row_identity(root, path));
  };
  // Two trees begin with a whole leaf, in a corner that may have no match.
  constexpr double kFewRows = 1000;
  const bool wants_few =
      shape.may_stop_early && root->tuple_fraction >= 1 && root->tuple_fraction < kFewRows;
  const bool has_two_trees = shape.spatial.outer != nullptr && !wants_few;
  const RelOptInfo* outer = shape.outer;
  if (has_two_trees) offer(nullptr, 0);
  if (outer->cheapest_total_path->param_info == nullptr) offer(outer->cheapest_total_path, 0);
  if (shape.may_stop_early && outer->cheapest_startup_path != nullptr &&
      outer->cheapest_startup_path != outer->cheapest_total_path) {
    offer(outer->cheapest_startup_path, 0);
  }

  if (!rel->consider_parallel) return;
  if (const int workers = has_two_trees ? workers_for_two_trees(shape.spatial) : 0; workers > 0) {
    offer(nullptr, workers);
  }
  if (outer->partial_pathlist != NIL) {
    auto* child = static_cast<Path*>(linitial(outer->partial_pathlist));
    offer(child, child->parallel_workers);
  }
}

// The clause that lets the fewest pairs through. Among near equals it is an exact one, whose values
// the join then unpacks and orders.
bool is_better(const SpatialClause& a, const SpatialClause& b) {
  const auto rank = [](const SpatialClause& spatial) {
    return std::pair(
        spatial.distance_from == DistanceFrom::kInner,
        spatial.overlap.share * (spatial.kind->has(PredicateKind::kBoxesOnly) ? 2 : 1));
  };
  return rank(a) < rank(b);
}

// The planner calls it for both orders of the sides.
void add_join_paths(PlannerInfo* root, RelOptInfo* rel, RelOptInfo* outer, RelOptInfo* inner,
                    JoinType type, JoinPathExtraData* extra) {
  if (next_hook != nullptr) next_hook(root, rel, outer, inner, type, extra);
  if (!enable_planner || !enable_join || !IS_SIMPLE_REL(inner) ||
      (type != JOIN_INNER && type != JOIN_LEFT && type != JOIN_SEMI && type != JOIN_ANTI) ||
      !bms_is_empty(rel->lateral_relids) || (enable_nestloop && may_stop_early_in_order(root))) {
    return;
  }
  std::optional<SpatialClause> best;
  for (RestrictInfo* info : Each<RestrictInfo>(extra->restrictlist)) {
    if (filters_result(info, type, rel)) continue;
    const std::optional<SpatialClause> spatial = match_spatial_clause(root, info, outer, inner);
    if (spatial && (!best || is_better(*spatial, *best))) best = spatial;
  }
  if (!best || !can_replace_row_identity(root, rel) || is_join_method_prescribed() ||
      !changes_only_plain_tables(root))
    return;
  const JoinShape shape{type,
                        outer,
                        inner,
                        extra->restrictlist,
                        with_row_identity_replaced(root, rel->reltarget->exprs),
                        *best,
                        may_stop_early(root)};
  if (can_evaluate(root, shape)) offer_paths(root, rel, shape, extra);
}

}  // namespace

void install_join_path() {
  path_methods.CustomName = kJoinName;
  path_methods.PlanCustomPath = plan_join;
  RegisterCustomScanMethods(&join_scan_methods);
  next_hook = std::exchange(set_join_pathlist_hook, add_join_paths);
}

}  // namespace rtreebulk::pg
