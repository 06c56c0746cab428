// Finds the join clauses that an rtreebulk index can answer.
#include "pg/planner/join_path.h"

#include "pg/planner/index_path.h"

extern "C" {
#include "access/heapam.h"
#include "access/htup_details.h"
#include "access/sysattr.h"
#include "access/table.h"
#include "catalog/dependency.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/restrictinfo.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"
}

namespace rtreebulk::pg {
namespace {

// The join fetches user columns, ctid and tableoid, and computes no placeholder.
bool needs_more_than_columns(Node* node, void* context) {
  if (node == nullptr) return false;
  if (IsA(node, PlaceHolderVar)) return true;
  if (!IsA(node, Var)) return compat::walk_expression(node, needs_more_than_columns, context);
  const AttrNumber column = reinterpret_cast<Var*>(node)->varattno;
  return column <= 0 && column != SelfItemPointerAttributeNumber &&
         column != TableOidAttributeNumber;
}

// Whether the join can stand in for a scan of the relation. It may evaluate a filter twice for a
// row, or not at all.
bool is_plain_table(PlannerInfo* root, RelOptInfo* rel) {
  const RangeTblEntry* entry = planner_rt_fetch(rel->relid, root);
  if (entry->inh || entry->tablesample != nullptr || !bms_is_empty(rel->lateral_relids) ||
      IS_DUMMY_REL(rel)) {
    return false;
  }
  for (Node* output : Each<Node>(rel->reltarget->exprs)) {
    if (!IsA(output, Var) || needs_more_than_columns(output, nullptr)) return false;
  }
  for (const RestrictInfo* filter : Each<RestrictInfo>(rel->baserestrictinfo)) {
    auto* clause = reinterpret_cast<Node*>(filter->clause);
    if (filter->pseudoconstant || contain_volatile_functions(clause) ||
        needs_more_than_columns(clause, nullptr)) {
      return false;
    }
  }
  Relation table = table_open(entry->relid, NoLock);
  const bool is_heap = table->rd_tableam == GetHeapamTableAmRoutine();
  table_close(table, NoLock);
  return is_heap;
}

// Of several indexes, the one with the axes that the predicate compares, and no others.
IndexOptInfo* index_on(PlannerInfo* root, RelOptInfo* rel, Expr* key, int axes) {
  IndexOptInfo* best = nullptr;
  for (IndexOptInfo* index : Each<IndexOptInfo>(rel->indexlist)) {
    if (!is_rtreebulk(index) || index->hypothetical || (index->indpred != NIL && !index->predOK) ||
        !match_index_to_operand(reinterpret_cast<Node*>(key), place_of(index).column, index)) {
      continue;
    }
    const bool is_flat = place_of(index).flavor == Flavor::kGeometry2d;
    if (best == nullptr || is_flat == (axes == 2)) best = index;
  }
  return best != nullptr && is_plain_table(root, rel) ? best : nullptr;
}

bool comes_from(PlannerInfo* root, Expr* value, const RelOptInfo* rel) {
  const Bitmapset* used = pull_varnos(root, reinterpret_cast<Node*>(value));
  return !bms_is_empty(used) && bms_is_subset(used, rel->relids);
}

// A function of the same name in another schema, or on other types, may mean anything.
const PredicateKind* kind_of(Expr* clause, const IndexOptInfo* index) {
  const bool is_operator = IsA(clause, OpExpr);
  const Oid op = is_operator ? reinterpret_cast<OpExpr*>(clause)->opno : InvalidOid;
  const Oid function = is_operator ? get_opcode(op) : reinterpret_cast<FuncExpr*>(clause)->funcid;
  const Oid type = place_of(index).type;
  const bool geography = place_of(index).flavor == Flavor::kGeography;
  const PredicateKind* kind =
      find_predicate_kind(is_operator ? get_opname(op) : get_func_name(function), geography);
  if (kind == nullptr || get_func_namespace(function) != schema_of_type(type)) return nullptr;
  Oid* types = nullptr;
  int count = 0;
  get_func_signature(function, &types, &count);
  const bool has_distance = count > 2 && types[2] == FLOAT8OID;
  if (types[0] != type || types[1] != type ||
      (kind->has(PredicateKind::kHasDistance) ? !has_distance : count != 2)) {
    return nullptr;
  }
  const Oid extension = is_operator ? getExtensionOfObject(OperatorRelationId, op)
                                    : getExtensionOfObject(ProcedureRelationId, function);
  return extension == getExtensionOfObject(TypeRelationId, type) ? kind : nullptr;
}

}  // namespace

std::optional<SpatialClause> match_spatial_clause(PlannerInfo* root, RestrictInfo* info,
                                                  RelOptInfo* outer, RelOptInfo* inner) {
  const List* arguments = arguments_of(info->clause);
  if (list_length(arguments) < 2) return std::nullopt;
  SpatialClause spatial{};
  spatial.info = info;
  spatial.outer_is_first = comes_from(root, static_cast<Expr*>(linitial(arguments)), outer);
  spatial.outer_key = static_cast<Expr*>(list_nth(arguments, spatial.outer_is_first ? 0 : 1));
  spatial.inner_key = static_cast<Expr*>(list_nth(arguments, spatial.outer_is_first ? 1 : 0));
  const IndexOptInfo* any_index = index_on(root, inner, spatial.inner_key, 2);
  if (any_index == nullptr || !comes_from(root, spatial.outer_key, outer) ||
      contain_subplans(reinterpret_cast<Node*>(info->clause))) {
    return std::nullopt;
  }
  // All windows of a batch are widened alike.
  for (int i = 2; i < list_length(arguments); ++i) {
    if (contain_var_clause(static_cast<Node*>(list_nth(arguments, i)))) return std::nullopt;
  }
  spatial.kind = kind_of(info->clause, any_index);
  // As for the server's own scans, no index may answer the clause ahead of a policy: EXPLAIN would
  // count the hidden rows in any box.
  if (spatial.kind == nullptr || !restriction_is_securely_promotable(info, inner)) {
    return std::nullopt;
  }
  spatial.inner_index = index_on(root, inner, spatial.inner_key, spatial.kind->axes);
  if (restriction_is_securely_promotable(info, outer)) {
    spatial.outer_index = index_on(root, outer, spatial.outer_key, spatial.kind->axes);
  }
  return spatial;
}

}  // namespace rtreebulk::pg
