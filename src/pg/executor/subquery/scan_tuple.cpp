#include "pg/executor/subquery/scan_tuple.h"

#include "pg/index/index.h"
#include "pg/server/expressions.h"
#include "pg/server/guard.h"

extern "C" {
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
}

namespace rtreebulk::pg::probe {
namespace {

struct Replacement {
  const Expr* distance;
  bool was_found;
};

Node* read_known_distance(Node* node, void* context) {
  auto* replacement = static_cast<Replacement*>(context);
  if (node == nullptr) return nullptr;
  if (!equal(node, replacement->distance)) {
    return compat::mutate_expression(node, read_known_distance, context);
  }
  replacement->was_found = true;
  return reinterpret_cast<Node*>(makeVar(INNER_VAR, 1, FLOAT8OID, -1, InvalidOid, 0));
}

bool has_changing_param(Node* node, void* context) {
  if (node == nullptr) return false;
  if (IsA(node, Param)) return reinterpret_cast<Param*>(node)->paramkind != PARAM_EXTERN;
  return compat::walk_expression(node, has_changing_param, context);
}

AttrNumber column_at(const CustomScanState* node, int place) {
  const List* columns = reinterpret_cast<CustomScan*>(node->ss.ps.plan)->custom_scan_tlist;
  return reinterpret_cast<Var*>(static_cast<TargetEntry*>(list_nth(columns, place))->expr)
      ->varattno;
}

}  // namespace

void ScanTuple::begin(CustomScanState* node, const ProbePlan& plan, Relation index) {
  PlanState* state = &node->ss.ps;
  node_ = node;
  slot_ = state->ps_ExprContext->ecxt_scantuple = ExecStoreAllNullTuple(node->ss.ss_ScanTupleSlot);
  List* others = prepare_conditions(plan, index);

  List* outputs = static_cast<List*>(copyObjectImpl(state->plan->targetlist));
  if (plan.distance != nullptr) {
    for (TargetEntry* output : Each<TargetEntry>(outputs)) {
      if (plan.hides_distance && output->resjunk && equal(output->expr, plan.distance)) {
        output->expr = reinterpret_cast<Expr*>(makeNullConst(FLOAT8OID, -1, InvalidOid));
      }
    }
    Replacement replacement{plan.distance, false};
    outputs = reinterpret_cast<List*>(
        read_known_distance(reinterpret_cast<Node*>(outputs), &replacement));
    projects_distance_ = replacement.was_found;
    distance_ = ExecInitExpr(plan.distance, state);
    distance_slot_ = ExecInitExtraTupleSlot(
        state->state, ExecTypeFromExprList(list_make1(plan.distance)), &TTSOpsVirtual);
    state->ps_ExprContext->ecxt_innertuple = ExecStoreAllNullTuple(distance_slot_);
  }
  // The tuple is written in place, so it is never handed to the plan above.
  projection_ = ExecBuildProjectionInfo(outputs, state->ps_ExprContext, state->ps_ResultTupleSlot,
                                        state, nullptr);
  choose_columns(list_make2(outputs, others), index);
}

// Returns those that the index does not answer.
List* ScanTuple::prepare_conditions(const ProbePlan& plan, Relation index) {
  PlanState* state = &node_->ss.ps;
  const int count = list_length(state->plan->qual);
  conditions_ = {static_cast<Condition*>(palloc(count * sizeof(Condition))),
                 static_cast<size_t>(count)};
  List* others = NIL;
  for (int i = 0; i < count; ++i) {
    auto* clause = static_cast<Node*>(list_nth(state->plan->qual, i));
    conditions_[i] = {.state = nullptr, .is_fixed = !has_changing_param(clause, nullptr)};
    if (plan.kind != nullptr && i == plan.clause) {
      using enum PredicateTest::Steady;
      indexed_.begin(reinterpret_cast<Expr*>(clause), *plan.kind,
                     flavor_of(index) == Flavor::kGeography, plan.key_is_first ? kFirst : kSecond,
                     state);
    } else {
      conditions_[i].state = ExecInitQual(list_make1(clause), state);
      others = lappend(others, clause);
    }
  }
  return others;
}

// The indexed column comes as the rows' key, which is unpacked. Only `readers` could tell that from
// the stored value. An index on an expression gives no keys.
void ScanTuple::choose_columns(List* readers, Relation index) {
  Bitmapset* read = nullptr;
  for (const Var* variable : Each<Var>(pull_var_clause(reinterpret_cast<Node*>(readers), 0))) {
    if (variable->varno == INDEX_VAR) read = bms_add_member(read, variable->varattno - 1);
  }
  key_column_ = place_column_of(index);
  for (int place = 0; place < slot_->tts_tupleDescriptor->natts; ++place) {
    const bool is_key = key_column_ != 0 && column_at(node_, place) == key_column_;
    if (bms_is_member(place, read) || (place > 0 && !is_key)) {
      fetched_ = lappend_int(fetched_, place);
    } else if (is_key) {
      key_place_ = place;
    }
  }
}

RowSource ScanTuple::source(Relation index) const {
  RowSource source{node_->ss.ss_currentRelation, node_->ss.ps.state->es_snapshot, {}, key_column_};
  for (int i = 0; i < list_length(fetched_); ++i) {
    source.columns.push_back(column_at(node_, list_nth_int(fetched_, i)));
  }
  source.index = index;
  if (std::ranges::count(source.columns, 0) > 0) {
    source.whole_row = call_server(
        [&] { return new (palloc(sizeof(WholeRow))) WholeRow(source.table, source.table); });
  }
  return source;
}

std::vector<ColumnType> ScanTuple::source_types() const {
  std::vector<ColumnType> types;
  for (int i = 0; i < list_length(fetched_); ++i) {
    const auto* column = TupleDescAttr(slot_->tts_tupleDescriptor, list_nth_int(fetched_, i));
    types.push_back({column->attlen, column->attbyval});
  }
  return types;
}

void ScanTuple::show(const Rows& rows, uint32_t row) {
  ResetExprContext(node_->ss.ps.ps_ExprContext);
  for (int i = 0; i < list_length(fetched_); ++i) {
    const int place = list_nth_int(fetched_, i);
    slot_->tts_values[place] = rows.values(row)[i];
    slot_->tts_isnull[place] = rows.nulls(row)[i] != 0;
  }
  rows_ = &rows;
  row_ = row;
  has_distance_ = false;
}

// Most rows never need it, and it is seldom in the processor's cache.
void ScanTuple::show_key() const {
  if (key_place_ < 0 || rows_ == nullptr) return;
  slot_->tts_values[key_place_] = rows_->key(row_);
  slot_->tts_isnull[key_place_] = rows_->key(row_) == 0;
}

Tid ScanTuple::show(TupleTableSlot* plain) {
  ResetExprContext(node_->ss.ps.ps_ExprContext);
  slot_getallattrs(plain);
  rows_ = nullptr;
  const int width = slot_->tts_tupleDescriptor->natts;
  std::copy_n(plain->tts_values, width, slot_->tts_values);
  std::copy_n(plain->tts_isnull, width, slot_->tts_isnull);
  has_distance_ = plain->tts_nvalid > width;
  if (has_distance_) {
    distance_slot_->tts_values[0] = plain->tts_values[width];
    distance_slot_->tts_isnull[0] = plain->tts_isnull[width];
  }
  return to_tid(*reinterpret_cast<ItemPointer>(DatumGetPointer(plain->tts_values[0])));
}

ScanTuple::Outcome ScanTuple::test(bool is_match) const {
  PlanState* state = &node_->ss.ps;
  for (const Condition& condition : conditions_) {
    if (condition.state == nullptr) {
      if (is_match) continue;
      show_key();
      if (indexed_.holds(state->ps_ExprContext)) continue;
    } else if (ExecQual(condition.state, state->ps_ExprContext)) {
      continue;
    }
    InstrCountFiltered1(state, 1);
    return condition.is_fixed ? Outcome::kFailsAlways : Outcome::kFails;
  }
  return Outcome::kPasses;
}

std::optional<double> ScanTuple::distance() {
  if (!std::exchange(has_distance_, true)) {
    show_key();
    distance_slot_->tts_values[0] = ExecEvalExprSwitchContext(
        distance_, node_->ss.ps.ps_ExprContext, &distance_slot_->tts_isnull[0]);
  }
  if (distance_slot_->tts_isnull[0]) return std::nullopt;
  return DatumGetFloat8(distance_slot_->tts_values[0]);
}

void ScanTuple::set_distance(double distance) {
  distance_slot_->tts_values[0] = Float8GetDatum(distance);
  distance_slot_->tts_isnull[0] = false;
  has_distance_ = true;
}

TupleTableSlot* ScanTuple::project() {
  if (projects_distance_) distance();
  return ExecProject(projection_);
}

}  // namespace rtreebulk::pg::probe
