// rtree_migrate(), by the rows of the other table and by a region.
#include "pg/move/carry.h"

#include "pg/catalog/routing.h"
#include "pg/index/keys.h"
#include "pg/join/matches.h"
#include "pg/server/guard.h"

extern "C" {
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
}

namespace rtreebulk::pg {
namespace {

constexpr const char* kName = "rtree_migrate()";

void require_all_rows_in(const OpenIndex& opened) {
  if (RelationGetIndexPredicate(opened.index) == NIL) return;
  ereport(
      ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
      errmsg("%s cannot search partial index \"%s\"", kName, RelationGetRelationName(opened.index)),
      errdetail("It would miss the rows that the index leaves out."),
      errhint("Use an index without a WHERE clause."));
}

// The region as a value of the source index's type.
Datum region_for(const Move& move, const Predicate& predicate, FunctionCallInfo fcinfo) {
  Datum region = PointerGetDatum(PG_DETOAST_DATUM(PG_GETARG_DATUM(2)));
  Oid* types = nullptr;
  int count = 0;
  get_func_signature(fcinfo->flinfo->fn_oid, &types, &count);
  const Oid cast = cast_from_geometry(types[2], predicate.type);
  if (OidIsValid(cast)) region = OidFunctionCall1(cast, region);
  const int srid = srid_of(region);
  const int declared = declared_srid(move.source);
  const bool compares_boxes = OidIsValid(predicate.op);
  if (declared != 0 && srid != declared && !(compares_boxes && srid == 0)) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("the region has SRID %d but table \"%s\" has SRID %d", srid,
                   RelationGetRelationName(move.source.table), declared),
            errhint("Use ST_Transform or ST_SetSRID on the region."));
  }
  return region;
}

// The server takes a literal without a type for text, and so for the predicate. These marks
// are in every WKT, GeoJSON and hexadecimal WKB, and in no predicate's name.
void refuse_region_as_predicate(FunctionCallInfo fcinfo) {
  if (PG_ARGISNULL(2)) return;
  const char* given = text_to_cstring(PG_GETARG_TEXT_PP(2));
  if (strpbrk(given, "({0") == nullptr && strcasestr(given, "EMPTY") == nullptr) return;
  ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
          errmsg("the third argument of %s is text, so it is taken for the predicate", kName),
          errhint("If it is a region, cast it: 'POLYGON((...))'::geometry."));
}

// All rows are found before the first one moves: find(choose) calls choose(TID) for each.
template <class Find>
Datum migrate(const Move& move, FunctionCallInfo fcinfo, Find&& find) {
  Tuplesortstate* chosen = tuplesort_begin_datum(INT8OID, Int8LessOperator, InvalidOid, false,
                                                 maintenance_work_mem / 4, nullptr, TUPLESORT_NONE);
  const MoveCounts counts = from_server([&] {
    MoveProgress progress(move);
    progress.on_index([&] {
      find([&](Tid tid, auto /*match*/) {
        call_server(
            [&] { tuplesort_putdatum(chosen, UInt64GetDatum(static_cast<uint64_t>(tid)), false); });
      });
    });
    call_server([&] { tuplesort_performsort(chosen); });
    return carry_rows(move, chosen, progress);
  });
  tuplesort_end(chosen);
  return end_move(move, counts, fcinfo);
}

}  // namespace
}  // namespace rtreebulk::pg

RTREEBULK_SQL_FUNCTION(rtree_migrate) {
  using namespace rtreebulk::pg;
  require_arguments(fcinfo, {"src", "dst"});
  refuse_region_as_predicate(fcinfo);
  const Move move = begin_move(kName, PG_GETARG_OID(0), PG_GETARG_OID(1), false);
  const Predicate predicate = parse_predicate(fcinfo, 2, move.source);
  require_all_rows_in(move.source);
  require_all_rows_in(move.target);
  require_all_rows_in_own_file(move.target.table);
  return migrate(move, fcinfo, [&](auto&& choose) {
    for_each_match(move.source, move.target, predicate, move.snapshot, Report::kEachRowOnce,
                   choose);
  });
}

RTREEBULK_SQL_FUNCTION(rtree_migrate_region) {
  using namespace rtreebulk::pg;
  require_arguments(fcinfo, {"src", "dst", "region"});
  const Move move = begin_move(kName, PG_GETARG_OID(0), PG_GETARG_OID(1), false);
  const Predicate predicate = parse_predicate(fcinfo, 3, move.source);
  require_all_rows_in(move.source);
  const NullableDatum region{region_for(move, predicate, fcinfo), false};
  return migrate(move, fcinfo, [&](auto&& choose) {
    for_each_match(move.source, {&region, 1}, predicate, move.snapshot, choose);
  });
}
