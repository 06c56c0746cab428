#include "pg/executor/join/key_conditions.h"

#include <optional>

#include "pg/index/column_conditions.h"
#include "pg/index/index.h"
#include "pg/join/whole_row.h"
#include "pg/server/expressions.h"
#include "pg/server/guard.h"

extern "C" {
#include "catalog/pg_operator.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/array.h"
#include "utils/lsyscache.h"
}

namespace rtreebulk::pg {
namespace {

using Side = KeyConditions::Side;

bool is_column_of(const Side& side, const Node* node) {
  const int place = IsA(node, Var) ? reinterpret_cast<const Var*>(node)->varattno - 1 : -1;
  return place >= side.first && place < side.first + side.width;
}

bool reads(Node* node, void* side) {
  if (node == nullptr) return false;
  return is_column_of(*static_cast<Side*>(side), node) ||
         compat::walk_expression(node, reads, side);
}

// The key that an operand is, if the indexes of all the side's tables have it alike.
std::optional<Column> key_for(const Side& side, Expr* operand) {
  const auto* node = reinterpret_cast<Node*>(without_relabeling(operand));
  if (!is_column_of(side, node)) return std::nullopt;
  const auto in_parent = static_cast<AttrNumber>(
      list_nth_int(side.sources, reinterpret_cast<const Var*>(node)->varattno - 1));
  if (in_parent <= 0) return std::nullopt;
  Relation first = side.tables.all().front().index;
  const Shape shape = shape_of(first);
  for (const Column& key : shape.others()) {
    const int number = key.number;
    const auto has_key = [&](const SideTables::Table& table) {
      const Shape own = shape_of(table.index);
      return std::ranges::count(own.others(), key) > 0 &&
             table.index->rd_index->indkey.values[number] ==
                 column_in(table.heap, side.tables.parent(), in_parent) &&
             table.index->rd_opfamily[number] == first->rd_opfamily[number] &&
             table.index->rd_indcollation[number] == first->rd_indcollation[number];
    };
    if (key.is_key() && std::ranges::all_of(side.tables.all(), has_key)) return key;
  }
  return std::nullopt;
}

// The least filter that all pass who pass one of the two.
AxisFilter either(const AxisFilter& a, const AxisFilter& b) {
  return {std::min(a.lo_min, b.lo_min), std::max(a.lo_max, b.lo_max), std::min(a.hi_min, b.hi_min),
          std::max(a.hi_max, b.hi_max)};
}

AxisFilter for_any_element(const Column& column, ScanKeyData key, ExprContext* context) {
  Datum* elements = nullptr;
  bool* nulls = nullptr;
  int count = 0;
  call_server([&] {
    MemoryContext before = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
    ArrayType* array = DatumGetArrayTypeP(key.sk_argument);
    int16 length = 0;
    bool by_value = false;
    char alignment = 0;
    get_typlenbyvalalign(ARR_ELEMTYPE(array), &length, &by_value, &alignment);
    deconstruct_array(array, ARR_ELEMTYPE(array), length, by_value, alignment, &elements, &nulls,
                      &count);
    MemoryContextSwitchTo(before);
  });
  AxisFilter filter{kInfinity, -kInfinity, kInfinity, -kInfinity};
  for (int i = 0; i < count; ++i) {
    key.sk_argument = elements[i];
    if (!nulls[i]) filter = either(filter, condition_on(column, key).filter);
  }
  return filter;
}

}  // namespace

void KeyConditions::begin(PlanState* node, const Side& side, const List* clauses) {
  node_ = node;
  if (side.tables.all().empty() || !shape_of(side.tables.all().front().index).is_wide()) return;
  for (Expr* clause : Each<Expr>(clauses)) add(side, clause);
}

void KeyConditions::add(const Side& side, Expr* clause) {
  if (IsA(clause, OpExpr) && list_length(arguments_of(clause)) == 2) {
    const auto* test = reinterpret_cast<OpExpr*>(clause);
    auto* left = static_cast<Expr*>(linitial(test->args));
    auto* right = static_cast<Expr*>(lsecond(test->args));
    add_comparison(side, left, test->opno, test->inputcollid, right, 0);
    add_comparison(side, right, get_commutator(test->opno), test->inputcollid, left, 0);
  } else if (IsA(clause, ScalarArrayOpExpr)) {
    const auto* test = reinterpret_cast<ScalarArrayOpExpr*>(clause);
    if (!test->useOr) return;
    add_comparison(side, static_cast<Expr*>(linitial(test->args)), test->opno, test->inputcollid,
                   static_cast<Expr*>(lsecond(test->args)), SK_SEARCHARRAY);
  } else if (IsA(clause, NullTest)) {
    const auto* test = reinterpret_cast<NullTest*>(clause);
    if (const std::optional<Column> key = key_for(side, test->arg)) {
      Condition condition{*key, {}, nullptr};
      condition.key.sk_flags = test->nulltesttype == IS_NULL ? SK_SEARCHNULL : SK_SEARCHNOTNULL;
      keep(condition);
    }
  } else {
    const bool is_negated = is_notclause(clause);
    add_comparison(side, is_negated ? get_notclausearg(clause) : clause, BooleanEqualOperator,
                   InvalidOid, reinterpret_cast<Expr*>(makeBoolConst(!is_negated, false)), 0);
  }
}

void KeyConditions::add_comparison(const Side& side, Expr* column, Oid op, Oid collation,
                                   Expr* value, int flags) {
  const std::optional<Column> key = key_for(side, column);
  auto* operand = reinterpret_cast<Node*>(value);
  if (!key || reads(operand, const_cast<Side*>(&side)) || contain_volatile_functions(operand) ||
      contain_subplans(operand)) {
    return;
  }
  Relation index = side.tables.all().front().index;
  const Oid family = index->rd_opfamily[key->number];
  const Oid own_collation = index->rd_indcollation[key->number];
  if (!op_in_opfamily(op, family) || (OidIsValid(own_collation) && own_collation != collation))
    return;
  // As in the server's own scans, only a leakproof operator goes ahead of a policy.
  if (side.tables.parent()->rd_rel->relrowsecurity && !get_func_leakproof(get_opcode(op))) return;
  Condition condition{*key, {}, ExecInitExpr(value, node_)};
  int strategy = 0;
  Oid own_type = InvalidOid;
  get_op_opfamily_properties(op, family, false, &strategy, &own_type, &condition.key.sk_subtype);
  condition.key.sk_strategy = static_cast<StrategyNumber>(strategy);
  condition.key.sk_flags = flags;
  keep(condition);
}

void KeyConditions::keep(const Condition& condition) {
  conditions_ = lappend(conditions_, new (palloc(sizeof condition)) Condition(condition));
}

AxisFilter KeyConditions::filter_of(const Condition& condition) const {
  ScanKeyData key = condition.key;
  if (condition.value == nullptr) return condition_on(condition.column, key).filter;
  ExprContext* context = node_->ps_ExprContext;
  bool isnull = false;
  key.sk_argument = call_server([&] {
    ResetExprContext(context);
    return ExecEvalExprSwitchContext(condition.value, context, &isnull);
  });
  if (isnull) key.sk_flags = SK_ISNULL;
  return key.sk_flags == SK_SEARCHARRAY ? for_any_element(condition.column, key, context)
                                        : condition_on(condition.column, key).filter;
}

KeyFilter KeyConditions::filter() const {
  KeyFilter filter;
  for (const Condition* condition : Each<Condition>(conditions_)) {
    filter.axes[condition->column.axis - kPlaceAxes].narrow(filter_of(*condition));
  }
  return filter;
}

}  // namespace rtreebulk::pg
