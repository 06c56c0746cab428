#include "pg/join/indexed_rows.h"

#include <array>

#include "pg/server/guard.h"

extern "C" {
#include "access/tableam.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "executor/spi.h"
#include "optimizer/optimizer.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"
}

namespace rtreebulk::pg {
namespace {

// Only the planner can apply policies, which may hold subqueries, so the rows are asked for in SQL.
void reject_hidden_rows(Relation table, Snapshot snapshot, TableRows& rows,
                        std::span<const uint32_t> lot) {
  SPI_connect();
  auto* pointers = static_cast<ItemPointerData*>(palloc(lot.size() * sizeof(ItemPointerData)));
  auto* elements = static_cast<Datum*>(palloc(lot.size() * sizeof(Datum)));
  for (size_t i = 0; i < lot.size(); ++i) {
    pointers[i] = to_item_pointer(rows.version(lot[i]));
    elements[i] = PointerGetDatum(&pointers[i]);
  }
  Datum asked = PointerGetDatum(construct_array(elements, static_cast<int>(lot.size()), TIDOID,
                                                sizeof(ItemPointerData), false, TYPALIGN_SHORT));
  Oid type = TIDARRAYOID;
  const char* query =
      psprintf("SELECT t.ctid FROM ONLY %s t WHERE t.ctid OPERATOR(pg_catalog.=) ANY ($1)",
               qualified_name_of(table));
  if (SPI_execute_snapshot(SPI_prepare(query, 1, &type), &asked, nullptr, snapshot, InvalidSnapshot,
                           true, false, 0) != SPI_OK_SELECT) {
    elog(ERROR, "could not run: %s", query);
  }
  const std::span allowed(static_cast<Tid*>(palloc(SPI_processed * sizeof(Tid))), SPI_processed);
  for (size_t i = 0; i < allowed.size(); ++i) {
    bool isnull = false;
    allowed[i] = to_tid(*reinterpret_cast<ItemPointer>(
        DatumGetPointer(SPI_getbinval(SPI_tuptable->vals[i], SPI_tuptable->tupdesc, 1, &isnull))));
  }
  std::ranges::sort(allowed);
  for (const uint32_t row : lot) {
    if (!std::ranges::binary_search(allowed, rows.version(row))) rows.reject(row);
  }
  SPI_finish();
}

// The list has one for each key that is not a column.
Expr* expression_of_place(const OpenIndex& opened) {
  const AttrNumber* columns = opened.index->rd_index->indkey.values;
  const auto earlier = std::count(columns, columns + opened.shape.place, 0);
  return static_cast<Expr*>(list_nth(stored_expressions(opened.index), static_cast<int>(earlier)));
}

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

}  // namespace

RowSource indexed_rows(const OpenIndex& opened, Snapshot snapshot) {
  Relation table = opened.table;
  RowSource source{table, snapshot, {}, opened.index->rd_index->indkey.values[opened.shape.place]};
  source.index = opened.index;
  KeyExpression* expression = nullptr;
  const bool secured = call_server([&] {
    require_readable(opened);
    if (source.key_column == 0) expression = new (palloc(sizeof *expression)) KeyExpression(opened);
    return check_enable_rls(RelationGetRelid(table), InvalidOid, false) == RLS_ENABLED;
  });
  if (expression != nullptr) {
    for (AttrNumber column = 1; column <= RelationGetNumberOfAttributes(table); ++column) {
      const bool dropped = TupleDescAttr(RelationGetDescr(table), column - 1)->attisdropped;
      if (!dropped && expression->uses(column)) source.columns.push_back(column);
    }
  }
  source.screen = [=, columns = source.columns](TableRows& rows, std::span<const uint32_t> lot,
                                                bool with_keys) {
    if (secured && !lot.empty()) reject_hidden_rows(table, snapshot, rows, lot);
    if (with_keys && expression != nullptr) expression->set_keys(rows, columns, lot);
  };
  return source;
}

}  // namespace rtreebulk::pg
