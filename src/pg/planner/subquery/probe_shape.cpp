#include "pg/planner/subquery/probe_shape.h"

#include "pg/executor/subquery/lookahead.h"
#include "pg/planner/indexed_table.h"
#include "pg/planner/scan/index_path.h"
#include "pg/planner/spatial_clause.h"
#include "pg/server/expressions.h"

extern "C" {
#include "access/heapam.h"
#include "access/sysattr.h"
#include "access/table.h"
#include "catalog/pg_operator.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
}

namespace rtreebulk::pg::probe {
namespace {

Node* as_node(const void* node) { return static_cast<Node*>(const_cast<void*>(node)); }

bool find_params(Node* node, void* found) {
  if (node == nullptr) return false;
  if (!IsA(node, Param)) return compat::walk_expression(node, find_params, found);
  const auto* param = reinterpret_cast<Param*>(node);
  List*& numbers = *static_cast<List**>(found);
  if (param->paramkind == PARAM_EXEC) numbers = list_append_unique_int(numbers, param->paramid);
  return false;
}

// The numbers of those that the executor sets.
List* params_in(const void* expression) {
  List* found = NIL;
  find_params(as_node(expression), &found);
  return found;
}

// Whether it cannot fail for one outer row and not for another.
bool is_harmless(Expr* value) {
  if (params_in(value) == NIL) return true;
  value = without_relabeling(value);
  if (!IsA(value, FuncExpr)) return IsA(value, Param);
  const auto* call = reinterpret_cast<FuncExpr*>(value);
  return (call->funcid == F_FLOAT8_INT2 || call->funcid == F_FLOAT8_INT4 ||
          call->funcid == F_FLOAT8_INT8 || call->funcid == F_FLOAT8_FLOAT4) &&
         is_harmless(static_cast<Expr*>(linitial(call->args)));
}

// The probe may evaluate a condition twice for a row, and has no system column but these two.
bool can_evaluate(const PlainScan& scan) {
  List* expressions = list_make1(scan.table->reltarget->exprs);
  for (const RestrictInfo* info : Each<RestrictInfo>(scan.table->baserestrictinfo)) {
    if (info->pseudoconstant || contain_volatile_functions(as_node(info->clause))) return false;
    expressions = lappend(expressions, info->clause);
  }
  if (scan.root->placeholder_list != NIL || contain_subplans(as_node(expressions))) return false;
  for (const Var* column : Each<Var>(pull_var_clause(as_node(expressions), 0))) {
    if (column->varattno < 0 && column->varattno != SelfItemPointerAttributeNumber &&
        column->varattno != TableOidAttributeNumber) {
      return false;
    }
  }
  Relation table = table_open(planner_rt_fetch(scan.table->relid, scan.root)->relid, NoLock);
  const bool is_heap = table->rd_tableam == GetHeapamTableAmRoutine();
  table_close(table, NoLock);
  return is_heap;
}

// A condition on the outer row alone, or a LIMIT that it gives, can spare the subquery its scan.
bool may_be_skipped(const PlainScan& scan) {
  for (const PlannerInfo* level = scan.root; level != scan.top->parent_root;
       level = level->parent_root) {
    if (level->hasPseudoConstantQuals || params_in(level->parse->limitCount) != NIL) return true;
  }
  return false;
}

// How many rows the subquery is likely to read. Zero stands for all.
int rows_wanted(const PlannerInfo* root, bool is_in_order) {
  const Query* query = root->parse;
  if (root->tuple_fraction <= 0 || query->hasAggs || query->groupClause != NIL ||
      query->hasWindowFuncs || (query->sortClause != NIL && !is_in_order)) {
    return 0;
  }
  return static_cast<int>(std::clamp<double>(root->limit_tuples, 1, INT_MAX));
}

// Tries one index.
class Match {
 public:
  Match(const PlainScan& scan, IndexOptInfo* index, const List* supplied)
      : scan_(scan), index_(index), supplied_(supplied) {}

  // A list of nearest rows is made before any policy is applied, and what EXPLAIN counts of it
  // would tell where hidden rows lie.
  ProbeShape* as_nearest() {
    if (has_policy(scan_.root, scan_.table)) return nullptr;
    const TargetEntry* order = first_order();
    if (order == nullptr || !IsA(order->expr, OpExpr)) return nullptr;
    const Place place = place_of(index_);
    const bool is_distance =
        reinterpret_cast<OpExpr*>(order->expr)->opno ==
        get_opfamily_member(place.family, place.type, place.type, kDistanceStrategy);
    plan_ = {};
    plan_.key = is_distance ? key_in(order->expr) : nullptr;
    plan_.wanted = rows_wanted(scan_.root, true);
    if (plan_.key == nullptr || place.flavor == Flavor::kGeometryNd ||
        static_cast<size_t>(plan_.wanted) > Lookahead::kDeepest ||
        (plan_.wanted == 0 && !scan_.is_ordered)) {
      return nullptr;
    }
    plan_.distance = order->expr;
    const Query* query = scan_.root->parse;
    plan_.hides_distance = order->resjunk && list_length(query->sortClause) == 1 &&
                           query->distinctClause == NIL && scan_.root->limit_tuples > 0 &&
                           query->limitOption != LIMIT_OPTION_WITH_TIES;
    return finish();
  }

  ProbeShape* as_window() {
    plan_ = {};
    plan_.wanted = rows_wanted(scan_.root, false);
    return finish();
  }

 private:
  // The query's first sort key, if it ascends and is what the scan's order is for.
  [[nodiscard]] const TargetEntry* first_order() const {
    const PlannerInfo* root = scan_.root;
    const Query* query = root->parse;
    if (query->sortClause == NIL || query->hasAggs || query->groupClause != NIL ||
        query->hasWindowFuncs || root->query_pathkeys == NIL ||
        list_length(root->sort_pathkeys) != list_length(query->sortClause) ||
        linitial(root->query_pathkeys) != linitial(root->sort_pathkeys)) {
      return nullptr;
    }
    auto* order = static_cast<SortGroupClause*>(linitial(query->sortClause));
    return order->sortop == Float8LessOperator && !order->nulls_first
               ? get_sortgroupclause_tle(order, root->processed_tlist)
               : nullptr;
  }

  [[nodiscard]] bool is_indexed(const void* value) const {
    return match_index_to_operand(as_node(value), 0, index_);
  }

  // Whether the outer row is all that it takes. Any other parameter may be the result of a further
  // subquery on that row, which has run only for the current one.
  [[nodiscard]] bool is_known_ahead(const void* value) const {
    return !contain_var_clause(as_node(value)) && !contain_volatile_functions(as_node(value)) &&
           list_difference_int(params_in(value), supplied_) == NIL;
  }

  // Of the first two arguments, the outer row's, if the other is what the index holds.
  [[nodiscard]] Expr* key_in(Expr* call) const {
    const List* arguments = arguments_of(call);
    if (list_length(arguments) < 2) return nullptr;
    for (const int place : {0, 1}) {
      auto* key = static_cast<Expr*>(list_nth(arguments, place));
      if (is_indexed(list_nth(arguments, 1 - place)) && is_known_ahead(key) &&
          params_in(key) != NIL) {
        return key;
      }
    }
    return nullptr;
  }

  // As for the server's own scans, no index may answer a condition ahead of a policy.
  void consider_spatial(RestrictInfo* info, const List* conditions) {
    Expr* key = key_in(info->clause);
    if (key == nullptr || (plan_.key != nullptr && !equal(key, plan_.key))) return;
    const List* arguments = arguments_of(info->clause);
    const PredicateKind* kind = kind_of(info->clause, index_);
    if (kind == nullptr || !is_known_ahead(list_copy_tail(arguments, 2)) ||
        (list_length(arguments) > 3 && !IsA(llast(arguments), Const)) ||
        !restriction_is_securely_promotable(info, scan_.table) ||
        (plan_.distance != nullptr && kind->empties != Empties::kMeetNothing)) {
      return;
    }
    plan_.key = key;
    // Of several, an exact one leaves the fewest rows, unless it reaches further.
    const bool has_reach = kind->has(PredicateKind::kHasDistance);
    if (plan_.kind != nullptr && (has_reach || plan_.reach != nullptr)) return;
    ++answered_;
    if (plan_.kind != nullptr && kind->has(PredicateKind::kBoxesOnly)) return;
    plan_.kind = kind;
    plan_.key_is_first = key == linitial(arguments);
    plan_.reach = has_reach ? static_cast<Expr*>(lthird(arguments)) : nullptr;
    plan_.clause = 0;
    while (list_nth(conditions, plan_.clause) != info->clause) ++plan_.clause;
  }

  // On geometry, ST_Distance is <-> by another name.
  [[nodiscard]] bool is_the_distance(Expr* value) const {
    if (equal(value, plan_.distance)) return true;
    const Place place = place_of(index_);
    if (!IsA(value, FuncExpr) || place.flavor != Flavor::kGeometry2d) return false;
    const Oid function = reinterpret_cast<FuncExpr*>(value)->funcid;
    return list_length(arguments_of(value)) == 2 && equal(key_in(value), plan_.key) &&
           strcmp(get_func_name(function), "st_distance") == 0 &&
           get_func_namespace(function) == schema_of_type(place.type);
  }

  void consider_limit(Expr* clause) {
    if (plan_.distance == nullptr || !IsA(clause, OpExpr)) return;
    const Oid function = get_opcode(reinterpret_cast<OpExpr*>(clause)->opno);
    const bool is_less = function == F_FLOAT8LT || function == F_FLOAT8LE;
    if (!is_less && function != F_FLOAT8GT && function != F_FLOAT8GE) return;
    auto* limit = static_cast<Expr*>(list_nth(arguments_of(clause), is_less ? 1 : 0));
    if (is_the_distance(static_cast<Expr*>(list_nth(arguments_of(clause), is_less ? 0 : 1))) &&
        !contain_var_clause(as_node(limit))) {
      plan_.farthest = limit;
    }
  }

  ProbeShape* finish() {
    List* conditions = filters_of(scan_.root, scan_.table);
    answered_ = 0;
    for (RestrictInfo* info : Each<RestrictInfo>(scan_.table->baserestrictinfo)) {
      consider_spatial(info, conditions);
      consider_limit(info->clause);
    }
    // The plain scan is the better one if the index answers more for it.
    int asked = 0;
    for (const Node* condition : Each<Node>(scan_.index_conditions)) {
      asked += IsA(condition, NullTest) ? 0 : 1;
    }
    if (plan_.key == nullptr || asked > answered_) return nullptr;
    plan_.index = index_->indexoid;
    plan_.link = -1;
    plan_.params = params_in(list_make2(plan_.key, plan_.reach));
    return new (palloc(sizeof(ProbeShape)))
        ProbeShape{.scan = scan_,
                   .takes_sort = plan_.distance != nullptr && !scan_.is_ordered,
                   .may_fail_ahead = !is_harmless(plan_.key) || !is_harmless(plan_.reach),
                   .conditions = conditions,
                   .plan = plan_};
  }

  const PlainScan& scan_;
  IndexOptInfo* index_;
  const List* supplied_;
  ProbePlan plan_{};
  int answered_ = 0;  // The conditions whose boxes the probe's search heeds.
};

}  // namespace

ProbeShape* match_probe(const PlainScan& scan, const List* supplied) {
  if (scan.table->reloptkind != RELOPT_BASEREL) return nullptr;
  for (IndexOptInfo* index : Each<IndexOptInfo>(scan.table->indexlist)) {
    if (!is_rtreebulk(index) || index->hypothetical || index->ncolumns > 1 ||
        (index->indpred != NIL && !index->predOK) ||
        (OidIsValid(scan.index) && scan.index != index->indexoid)) {
      continue;
    }
    Match match(scan, index, supplied);
    ProbeShape* shape = scan.is_ordered || scan.is_sorted ? match.as_nearest() : nullptr;
    if (shape == nullptr && !scan.is_ordered) shape = match.as_window();
    if (shape == nullptr) continue;
    return can_evaluate(scan) && !(shape->may_fail_ahead && may_be_skipped(scan)) ? shape : nullptr;
  }
  return nullptr;
}

// The server keeps every subquery with an outer reference out of workers. It trusts only the
// parameters that init plans set, so the supplied ones pose as such.
bool can_run_in_worker(const ProbeShape& shape, List* supplied) {
  const PlannerInfo* subroot = shape.scan.top;
  const Oid table = planner_rt_fetch(shape.scan.table->relid, shape.scan.root)->relid;
  if (!subroot->glob->parallelModeOK || subroot->parse->cteList != NIL ||
      get_rel_persistence(table) == RELPERSISTENCE_TEMP) {
    return false;
  }
  SubPlan* setter = makeNode(SubPlan);
  setter->setParam = supplied;
  PlannerInfo* scope = makeNode(PlannerInfo);
  scope->glob = subroot->glob;
  scope->parent_root = subroot->parent_root;
  scope->init_plans = list_make1(setter);
  return is_parallel_safe(scope, as_node(subroot->parse)) &&
         is_parallel_safe(scope, as_node(shape.scan.root->parse));
}

}  // namespace rtreebulk::pg::probe
