#include "pg/move/statement.h"

#include "pg/catalog/routing.h"

extern "C" {
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "lib/stringinfo.h"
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
const char* statement_for(const Move& move, bool takes_all) {
  const char* source = qualified_name_of(move.source.table);
  const char* columns = filled_columns(move, "");
  const char* insert = psprintf("INSERT INTO %s (%s) OVERRIDING SYSTEM VALUE SELECT %s FROM",
                                qualified_name_of(move.target.table), columns, columns);
  if (move.keeps_source) return psprintf("%s ONLY %s", insert, source);
  return psprintf("WITH moved AS (DELETE FROM ONLY %s s %s RETURNING %s) %s moved", source,
                  takes_all ? "" : "USING chosen c WHERE s.ctid OPERATOR(pg_catalog.=) c.tid",
                  filled_columns(move, "s."), insert);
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

}  // namespace

bool is_routed(const Move& move) { return !changes_own_files(statement_for(move, true)); }

uint64_t move_by_statement(const Move& move, Tuplesortstate* chosen) {
  SPI_connect();
  Tuplestorestate* rows = chosen != nullptr ? register_chosen(chosen) : nullptr;
  SPIPlanPtr plan = SPI_prepare(statement_for(move, chosen == nullptr), 0, nullptr);
  const int result = plan == nullptr ? SPI_result
                                     : SPI_execute_snapshot(plan, nullptr, nullptr, move.snapshot,
                                                            InvalidSnapshot, false, true, 0);
  if (result < 0) elog(ERROR, "cannot move the rows: %s", SPI_result_code_string(result));
  const uint64_t moved = SPI_processed;
  if (rows != nullptr) tuplestore_end(rows);
  SPI_finish();
  return moved;
}

}  // namespace rtreebulk::pg
