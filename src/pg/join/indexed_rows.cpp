#include "pg/join/indexed_rows.h"

#include "pg/server/guard.h"

extern "C" {
#include "access/tableam.h"
#include "executor/executor.h"
#include "optimizer/optimizer.h"
}

namespace rtreebulk::pg {
namespace {

// Computes the keys of an expression index from the table's first columns.
class KeyExpression {
 public:
  explicit KeyExpression(const OpenIndex& opened)
      : table_(opened.table),
        expression_(expression_of_place(opened)),
        context_(CreateStandaloneExprContext()) {
    // A copy of the layout needs no release.
    context_->ecxt_scantuple =
        MakeSingleTupleTableSlot(CreateTupleDescCopy(RelationGetDescr(table_)), &TTSOpsVirtual);
    ExecStoreAllNullTuple(context_->ecxt_scantuple);
    pull_varattnos(reinterpret_cast<Node*>(expression_), 1, &used_);
  }

  [[nodiscard]] bool uses(AttrNumber column) const {
    return bms_is_member(column - FirstLowInvalidHeapAttributeNumber, used_) ||
           bms_is_member(0 - FirstLowInvalidHeapAttributeNumber, used_);
  }

  void set_keys(TableRows& rows, std::span<const AttrNumber> columns,
                std::span<const uint32_t> lot) {
    const OwnerScope scope = become_owner_of(table_);
    if (state_ == nullptr) {
      MemoryContext before = MemoryContextSwitchTo(context_->ecxt_per_query_memory);
      state_ = ExecInitExpr(expression_planner(expression_), nullptr);
      MemoryContextSwitchTo(before);
    }
    TupleTableSlot* slot = context_->ecxt_scantuple;
    for (const uint32_t row : lot) {
      if (!rows.is_held(row)) continue;
      CHECK_FOR_INTERRUPTS();
      for (size_t i = 0; i < columns.size(); ++i) {
        slot->tts_values[columns[i] - 1] = rows.values(row)[i];
        slot->tts_isnull[columns[i] - 1] = rows.nulls(row)[i] != 0;
      }
      bool isnull = false;
      const Datum key = ExecEvalExprSwitchContext(state_, context_, &isnull);
      rows.set_key(row, key, isnull);
      ResetExprContext(context_);
    }
    leave(scope);
  }

 private:
  Relation table_;
  Expr* expression_;
  ExprContext* context_;
  Bitmapset* used_ = nullptr;
  ExprState* state_ = nullptr;
};

}  // namespace

void require_readable(const OpenIndex& opened) {
  require_select_on_indexed_columns(opened);
  require_index_usable_by_old_snapshots(opened);
  const char* name = RelationGetRelationName(opened.table);
  if (opened.table->rd_tableam != GetHeapamTableAmRoutine()) {
    ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
            errmsg("table \"%s\" does not use the heap access method", name),
            errhint("Write the query in plain SQL."));
  }
  require_populated(opened);
}

RowSource indexed_rows(const OpenIndex& opened, Snapshot snapshot) {
  Relation table = opened.table;
  RowSource source{table, snapshot, {}, opened.index->rd_index->indkey.values[opened.shape.place]};
  source.index = opened.index;
  if (source.key_column != 0) return source;
  KeyExpression* expression =
      call_server([&] { return new (palloc(sizeof(KeyExpression))) KeyExpression(opened); });
  for (AttrNumber column = 1; column <= RelationGetNumberOfAttributes(table); ++column) {
    const bool dropped = TupleDescAttr(RelationGetDescr(table), column - 1)->attisdropped;
    if (!dropped && expression->uses(column)) source.columns.push_back(column);
  }
  source.screen = [=, columns = source.columns](TableRows& rows, std::span<const uint32_t> lot,
                                                bool with_keys) {
    if (with_keys) expression->set_keys(rows, columns, lot);
  };
  return source;
}

}  // namespace rtreebulk::pg
