#include "pg/join/secured_matches.h"

#include <array>
#include <utility>

#include "pg/server/guard.h"

extern "C" {
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"
#include "utils/ruleutils.h"
#include "utils/snapmgr.h"
}

namespace rtreebulk::pg {
namespace {

// Under some settings a constant is printed so that it reads back as another value.
const char* exact_text_of(Node* expression, List* context) {
  constexpr std::array kSettings{std::pair{"datestyle", "ISO"},
                                 std::pair{"intervalstyle", "postgres"},
                                 std::pair{"extra_float_digits", "3"}};
  const int level = NewGUCNestLevel();
  for (const auto& [name, value] : kSettings) {
    set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
  }
  const char* text = deparse_expression(expression, context, true, false);
  AtEOXact_GUC(true, level);
  return text;
}

// The rows of an index, in SQL. Making it calls the server unguarded.
struct IndexInSql {
  IndexInSql(const OpenIndex& opened, const char* alias) {
    const Oid table = RelationGetRelid(opened.table);
    const auto text_of = [&](void* expression) {
      return exact_text_of(static_cast<Node*>(expression), deparse_context_for(alias, table));
    };
    const AttrNumber column = place_column_of(opened.index);
    List* predicate = stored_predicate(opened.index);
    from = psprintf("ONLY %s %s", qualified_name_of(opened.table), alias);
    key = column == 0
              ? text_of(expression_of_place(opened))
              : psprintf("%s.%s", alias, quote_identifier(get_attname(table, column, false)));
    where = predicate == NIL ? "true" : text_of(linitial(predicate));
  }

  const char* from;
  const char* key;
  const char* where;
};

// The distance is $1. Names are qualified and arguments have their exact types, so the search path
// plays no part.
const char* condition_on(const Predicate& predicate, const char* first, const char* second) {
  const char* schema = quote_identifier(get_namespace_name(get_func_namespace(predicate.function)));
  const char* type = format_type_be_qualified(predicate.type);
  const char* name = predicate.kind->name.data();
  if (OidIsValid(predicate.op)) {
    return psprintf("(%s)::%s OPERATOR(%s.%s) (%s)::%s", first, type, schema, name, second, type);
  }
  constexpr std::array<const char*, 3> kFurtherArguments{"", ", $1", ", $1, true"};
  return psprintf("%s.%s((%s)::%s, (%s)::%s%s)", schema, name, first, type, second, type,
                  kFurtherArguments[predicate.argument_count() - 2]);
}

Datum array_of(std::span<const NullableDatum> values, Oid type) {
  ArrayBuildState* array = initArrayResult(type, CurrentMemoryContext, false);
  for (const NullableDatum& value : values) {
    accumArrayResult(array, value.value, value.isnull, type, CurrentMemoryContext);
  }
  return makeArrayResult(array, CurrentMemoryContext);
}

Tid tid_in(Datum value) { return to_tid(*reinterpret_cast<ItemPointer>(DatumGetPointer(value))); }

// make_query() gives a query of two columns that are not NULL, in which $2 is the array of
// `values`.
template <class MakeQuery, class Found>
void for_each_row(MakeQuery make_query, const Predicate& predicate,
                  std::span<const NullableDatum> values, Snapshot snapshot, Found found) {
  constexpr int kRowsAtOnce = 1000;
  Portal cursor = call_server([&] {
    SPI_connect();
    PushActiveSnapshot(snapshot);
    std::array<Oid, 2> types{FLOAT8OID, get_array_type(predicate.type)};
    std::array arguments{Float8GetDatum(predicate.distance.value_or(0)),
                         array_of(values, predicate.type)};
    return SPI_cursor_open_with_args(nullptr, make_query(), types.size(), types.data(),
                                     arguments.data(), nullptr, true, CURSOR_OPT_NO_SCROLL);
  });
  for (uint64_t count = kRowsAtOnce; count == kRowsAtOnce;) {
    call_server([&] { SPI_cursor_fetch(cursor, true, kRowsAtOnce); });
    SPITupleTable* rows = SPI_tuptable;
    count = SPI_processed;
    for (HeapTuple row : std::span(rows->vals, count)) {
      std::array<Datum, 2> columns{};
      std::array<bool, 2> nulls{};
      call_server([&] { heap_deform_tuple(row, rows->tupdesc, columns.data(), nulls.data()); });
      found(columns[0], columns[1]);
    }
    call_server([&] { SPI_freetuptable(rows); });
  }
  call_server([&] {
    SPI_cursor_close(cursor);
    PopActiveSnapshot();
    SPI_finish();
  });
}

}  // namespace

bool hides_rows(const OpenIndex& opened) {
  return call_server([&] {
    return check_enable_rls(RelationGetRelid(opened.table), InvalidOid, false) == RLS_ENABLED;
  });
}

void for_each_secured_match(const OpenIndex& a, const OpenIndex& b, const Predicate& predicate,
                            Snapshot snapshot, Report report,
                            const std::function<void(Tid a, Tid b)>& found) {
  const auto make_query = [&] {
    const IndexInSql first(a, "a");
    const IndexInSql second(b, "b");
    return psprintf(
        report == Report::kEveryPair
            ? "SELECT a.ctid, b.ctid FROM %s, %s WHERE %s AND %s AND %s"
            : "SELECT a.ctid, a.ctid FROM %s WHERE EXISTS (SELECT FROM %s WHERE %s AND %s) AND %s",
        first.from, second.from, condition_on(predicate, first.key, second.key), second.where,
        first.where);
  };
  for_each_row(make_query, predicate, {}, snapshot,
               [&](Datum of_a, Datum of_b) { found(tid_in(of_a), tid_in(of_b)); });
}

void for_each_secured_match(const OpenIndex& a, std::span<const NullableDatum> values,
                            const Predicate& predicate, Snapshot snapshot,
                            const std::function<void(Tid a, size_t value)>& found) {
  const auto make_query = [&] {
    const IndexInSql rows(a, "a");
    return psprintf(
        "SELECT a.ctid, v.place FROM %s, pg_catalog.unnest($2) WITH ORDINALITY v(value, place) "
        "WHERE %s AND %s",
        rows.from, rows.where, condition_on(predicate, rows.key, "v.value"));
  };
  for_each_row(make_query, predicate, values, snapshot,
               [&](Datum row, Datum place) { found(tid_in(row), DatumGetInt64(place) - 1); });
}

}  // namespace rtreebulk::pg
