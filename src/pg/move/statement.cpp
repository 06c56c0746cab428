#include "pg/move/statement.h"

#include "pg/catalog/permissions.h"
#include "pg/catalog/routing.h"

extern "C" {
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "lib/stringinfo.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/queryenvironment.h"
#include "utils/snapmgr.h"
#include "utils/tuplestore.h"
}

namespace rtreebulk::pg {
namespace {

const char* filled_columns(const Move& move, const char* prefix) {
  StringInfoData list;
  initStringInfo(&list);
  TupleDesc columns = RelationGetDescr(move.target.table);
  for (int i = 0; i < columns->natts; ++i) {
    if (move.columns.sources[i] == 0) continue;
    appendStringInfo(&list, "%s%s%s", list.len > 0 ? ", " : "", prefix,
                     quote_identifier(NameStr(TupleDescAttr(columns, i)->attname)));
  }
  return list.data;
}

// Every name is qualified or the statement's own, so the search path plays no part.
const char* deletion(const Move& move, const char* choice) {
  return psprintf("DELETE FROM ONLY %s s %sRETURNING %s", qualified_name_of(move.source.table),
                  choice, filled_columns(move, "s."));
}

const char* insertion(const Move& move, const char* from) {
  const char* columns = filled_columns(move, "");
  return psprintf("INSERT INTO %s (%s) OVERRIDING SYSTEM VALUE SELECT %s FROM %s",
                  qualified_name_of(move.target.table), columns, columns, from);
}

const char* copy_of_source(const Move& move) {
  return insertion(move, psprintf("ONLY %s", qualified_name_of(move.source.table)));
}

// `choice` ends with a space.
const char* statement_for(const Move& move, const char* choice = "") {
  if (move.keeps_source) return copy_of_source(move);
  return psprintf("WITH moved AS (%s) %s", deletion(move, choice), insertion(move, "moved"));
}

// Shows the TIDs to the statement as a table called "chosen".
Tuplestorestate* register_chosen(Tuplesortstate* chosen) {
  auto* table = static_cast<EphemeralNamedRelation>(palloc0(sizeof(EphemeralNamedRelationData)));
  table->md.name = pstrdup("chosen");
  table->md.enrtype = ENR_NAMED_TUPLESTORE;
  table->md.tupdesc = CreateTemplateTupleDesc(1);
  TupleDescInitEntry(table->md.tupdesc, 1, "tid", TIDOID, -1, 0);
  Tuplestorestate* rows = tuplestore_begin_heap(false, false, maintenance_work_mem / 4);
  for (Datum tid = 0; compat::next_sorted_datum(chosen, &tid); ++table->md.enrtuples) {
    CHECK_FOR_INTERRUPTS();
    ItemPointerData pointer = to_item_pointer(Tid{DatumGetUInt64(tid)});
    Datum value = PointerGetDatum(&pointer);
    bool isnull = false;
    tuplestore_putvalues(rows, table->md.tupdesc, &value, &isnull);
  }
  table->reldata = rows;
  if (SPI_register_relation(table) != SPI_OK_REL_REGISTER) elog(ERROR, "cannot register the rows");
  return rows;
}

// The TIDs as a value of type tid[].
Datum array_of(Tuplesortstate* chosen) {
  ArrayBuildState* tids = initArrayResult(TIDOID, CurrentMemoryContext, true);
  for (Datum tid = 0; compat::next_sorted_datum(chosen, &tid);) {
    CHECK_FOR_INTERRUPTS();
    const ItemPointerData pointer = to_item_pointer(Tid{DatumGetUInt64(tid)});
    accumArrayResult(tids, PointerGetDatum(&pointer), false, TIDOID, CurrentMemoryContext);
  }
  return makeArrayResult(tids, CurrentMemoryContext);
}

// `tids` is the parameter, if the statement has one.
uint64_t run(const Move& move, const char* statement, Datum* tids = nullptr) {
  Oid type = TIDARRAYOID;
  SPIPlanPtr plan = SPI_prepare(statement, tids != nullptr ? 1 : 0, &type);
  const int result = plan == nullptr ? SPI_result
                                     : SPI_execute_snapshot(plan, tids, nullptr, move.snapshot,
                                                            InvalidSnapshot, false, true, 0);
  if (result < 0) elog(ERROR, "cannot move the rows: %s", SPI_result_code_string(result));
  return SPI_processed;
}

}  // namespace

bool is_routed(const Move& move) { return !changes_own_files(statement_for(move)); }

void require_permission_to_move(const Move& move) {
  if (!move.keeps_source) require_permission_to_run(deletion(move, ""));
  require_permission_to_run(copy_of_source(move));
}

uint64_t move_by_statement(const Move& move, Tuplesortstate* chosen) {
  SPI_connect();
  uint64_t moved = 0;
  if (chosen == nullptr) {
    moved = run(move, statement_for(move));
  } else if (is_routed(move)) {
    // Citus runs the parts of a statement without the tables that were registered for it.
    Datum tids = array_of(chosen);
    moved = run(move, statement_for(move, "WHERE s.ctid OPERATOR(pg_catalog.=) ANY ($1) "), &tids);
  } else {
    Tuplestorestate* rows = register_chosen(chosen);
    moved =
        run(move, statement_for(move, "USING chosen c WHERE s.ctid OPERATOR(pg_catalog.=) c.tid "));
    tuplestore_end(rows);
  }
  SPI_finish();
  return moved;
}

}  // namespace rtreebulk::pg
