#include "pg/move/row_mover.h"

extern "C" {
#include "access/xact.h"
#include "executor/nodeModifyTable.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/rls.h"
}

namespace rtreebulk::pg {
namespace {

bool is_plain(Relation table) {
  return table->rd_tableam == GetHeapamTableAmRoutine() &&
         check_enable_rls(RelationGetRelid(table), InvalidOid, false) != RLS_ENABLED &&
         !compat::has_virtual_columns(RelationGetDescr(table));
}

bool is_volatile(const char* stored_expression) {
  return stored_expression != nullptr &&
         contain_volatile_functions(static_cast<Node*>(stringToNode(stored_expression)));
}

bool has_volatile_check(Relation table) {
  const TupleConstr* constraints = RelationGetDescr(table)->constr;
  for (int i = 0; constraints != nullptr && i < constraints->num_check; ++i) {
    if (is_volatile(constraints->check[i].ccbin)) return true;
  }
  return false;
}

// An AFTER trigger waits until the end, but its WHEN clause does not.
bool has_volatile_condition(const TriggerDesc* triggers) {
  for (int i = 0; triggers != nullptr && i < triggers->numtriggers; ++i) {
    if (is_volatile(triggers->triggers[i].tgqual)) return true;
  }
  return false;
}

// A domain's checks are not part of the expression that makes its value.
bool may_run_volatile_code(List* projection) {
  for (int i = 0; i < list_length(projection); ++i) {
    if (IsA(static_cast<TargetEntry*>(list_nth(projection, i))->expr, CoerceToDomain)) return true;
  }
  return contain_volatile_functions_not_nextval(reinterpret_cast<Node*>(projection));
}

ResultRelInfo* open_result(EState* estate, Relation table) {
  ResultRelInfo* result = makeNode(ResultRelInfo);
  InitResultRelInfo(result, table, 0, nullptr, 0);
  estate->es_opened_result_relations = lappend(estate->es_opened_result_relations, result);
  return result;
}

TransitionCaptureState* capture_for(const ResultRelInfo* result, CmdType command) {
  return MakeTransitionCaptureState(result->ri_TrigDesc, RelationGetRelid(result->ri_RelationDesc),
                                    command);
}

}  // namespace

bool can_move_in_bulk(const Move& move) {
  Relation source = move.source.table;
  Relation target = move.target.table;
  const TriggerDesc* on_source = move.keeps_source ? nullptr : source->trigdesc;
  const TriggerDesc* on_target = target->trigdesc;
  return is_plain(source) && is_plain(target) && target->rd_rules == nullptr &&
         (move.keeps_source || source->rd_rules == nullptr) &&
         (on_source == nullptr ||
          !(on_source->trig_delete_before_row || on_source->trig_delete_before_statement)) &&
         (on_target == nullptr ||
          !(on_target->trig_insert_before_row || on_target->trig_insert_before_statement)) &&
         !has_volatile_condition(on_source) && !has_volatile_condition(on_target) &&
         !may_run_volatile_code(move.columns.projection) && !has_volatile_check(target);
}

RowMover::RowMover(const Move& move, MovingRows& rows, bool fills_index)
    : move_(move), rows_(rows), estate_(CreateExecutorState()) {
  MemoryContext outer = MemoryContextSwitchTo(estate_->es_query_cxt);
  estate_->es_snapshot = move.snapshot;
  estate_->es_output_cid = GetCurrentCommandId(true);
  source_ = open_result(estate_, move.source.table);
  target_ = open_result(estate_, move.target.table);
  ExecOpenIndices(target_, false);
  for (int i = 0; i < target_->ri_NumIndices; ++i) {
    IndexInfo* info = target_->ri_IndexRelationInfo[i];
    if (!fills_index && target_->ri_IndexRelationDescs[i] == move.target.index) {
      info->ii_ReadyForInserts = false;
    }
    has_indexes_to_fill_ |= info->ii_ReadyForInserts;
  }
  auto* planned =
      reinterpret_cast<List*>(expression_planner(reinterpret_cast<Expr*>(move.columns.projection)));
  projection_ = ExecBuildProjectionInfo(
      planned, GetPerTupleExprContext(estate_),
      ExecInitExtraTupleSlot(estate_, RelationGetDescr(move.target.table), &TTSOpsVirtual), nullptr,
      nullptr);

  AfterTriggerBeginQuery();
  if (!move.keeps_source) deleted_ = capture_for(source_, CMD_DELETE);
  inserted_ = capture_for(target_, CMD_INSERT);
  MemoryContextSwitchTo(outer);
}

std::span<const RowMover::Moved> RowMover::move_batch() {
  MemoryContext outer = MemoryContextSwitchTo(estate_->es_query_cxt);
  size_t count = 0;
  for (size_t bytes = 0; !is_at_end_ && count < kBatchRows && bytes < kBatchBytes; ++count) {
    CHECK_FOR_INTERRUPTS();
    TupleTableSlot* row = rows_.next();
    is_at_end_ = row == nullptr;
    if (is_at_end_) break;
    TupleTableSlot*& slot = slots_[count];
    if (slot == nullptr) {
      slot =
          ExecInitExtraTupleSlot(estate_, RelationGetDescr(move_.target.table), &TTSOpsHeapTuple);
    }
    batch_[count] = {rows_.indexed_tid(), slot};
    if (!move_.keeps_source) remove(row);
    convert(row, slot);
    bytes += reinterpret_cast<HeapTupleTableSlot*>(slot)->tuple->t_len;
  }
  store(count);
  // A short batch may follow large rows, which its unused slots must not keep.
  for (size_t i = count; i < kBatchRows && slots_[i] != nullptr && !TTS_EMPTY(slots_[i]); ++i) {
    ExecClearTuple(slots_[i]);
  }
  MemoryContextSwitchTo(outer);
  return {batch_.data(), count};
}

// Other writers are locked out, so only a change from before the lock can be in the way.
void RowMover::remove(TupleTableSlot* row) {
  TM_FailureData failure;
  const TM_Result result =
      table_tuple_delete(move_.source.table, &row->tts_tid, estate_->es_output_cid, move_.snapshot,
                         InvalidSnapshot, true, &failure, false);
  if (result == TM_SelfModified) {
    ereport(ERROR, errcode(ERRCODE_TRIGGERED_DATA_CHANGE_VIOLATION),
            errmsg("a row to be moved was changed by a function that %s called", move_.function));
  }
  if (result != TM_Ok) {
    ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
            errmsg("could not serialize access due to concurrent %s",
                   result == TM_Deleted ? "delete" : "update"));
  }
  if (source_->ri_TrigDesc == nullptr) return;
  ExecARDeleteTriggers(estate_, source_, &row->tts_tid, nullptr, deleted_, false);
}

void RowMover::convert(TupleTableSlot* from, TupleTableSlot* to) {
  Relation table = move_.target.table;
  const TupleConstr* constraints = RelationGetDescr(table)->constr;
  const HeapTupleData* stored = reinterpret_cast<BufferHeapTupleTableSlot*>(from)->base.tuple;
  ResetPerTupleExprContext(estate_);
  // A row from before an ADD COLUMN is short, and only its own table knows the missing values.
  if (!move_.columns.same_layout ||
      HeapTupleHeaderGetNatts(stored->t_data) != RelationGetNumberOfAttributes(table)) {
    // PostGIS sets a column's SRID in place, which must not be on the source's page.
    ExecMaterializeSlot(from);
    projection_->pi_exprContext->ecxt_scantuple = from;
    from = ExecProject(projection_);
  }
  ExecCopySlot(to, from);
  to->tts_tableOid = RelationGetRelid(table);
  if (constraints != nullptr) {
    if (constraints->has_generated_stored) {
      ExecComputeStoredGenerated(target_, estate_, to, CMD_INSERT);
    }
    ExecConstraints(target_, to, estate_);
  }
  if (table->rd_rel->relispartition) ExecPartitionCheck(target_, to, estate_, true);
}

void RowMover::store(size_t count) {
  if (count == 0) return;
  MemoryContext outer = MemoryContextSwitchTo(GetPerTupleMemoryContext(estate_));
  table_multi_insert(move_.target.table, slots_.data(), static_cast<int>(count),
                     estate_->es_output_cid, 0, nullptr);
  MemoryContextSwitchTo(outer);
  if (!has_indexes_to_fill_ && target_->ri_TrigDesc == nullptr) return;
  for (TupleTableSlot* slot : std::span(slots_).first(count)) {
    ResetPerTupleExprContext(estate_);
    List* to_recheck = compat::insert_index_tuples(target_, slot, estate_);
    ExecARInsertTriggers(estate_, target_, slot, to_recheck, inserted_);
    list_free(to_recheck);
  }
}

void RowMover::finish() {
  if (!move_.keeps_source) ExecASDeleteTriggers(estate_, source_, deleted_);
  ExecASInsertTriggers(estate_, target_, inserted_);
  AfterTriggerEndQuery(estate_);
  ExecResetTupleTable(estate_->es_tupleTable, false);
  ExecCloseResultRelations(estate_);
  FreeExecutorState(estate_);
}

}  // namespace rtreebulk::pg
