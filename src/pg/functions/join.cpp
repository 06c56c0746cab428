// rtree_join() and rtree_search()
#include "pg/join/matches.h"

#include <array>

#include "pg/catalog/routing.h"
#include "pg/server/guard.h"
#include "pg/server/result_row.h"

extern "C" {
#include "utils/array.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
#include "utils/tuplestore.h"
}

namespace rtreebulk::pg {
namespace {

// Both functions return two columns, of which the second is a TID.
void put_row(FunctionCallInfo fcinfo, Datum first, Tid second) {
  const auto* result = reinterpret_cast<ReturnSetInfo*>(fcinfo->resultinfo);
  const ItemPointerData pointer = to_item_pointer(second);
  std::array values{first, PointerGetDatum(&pointer)};
  std::array<bool, values.size()> nulls{};
  call_server([&] {
    tuplestore_putvalues(result->setResult, result->setDesc, values.data(), nulls.data());
  });
}

// The windows as values of `type`, which may be geography.
std::span<const NullableDatum> windows_in(ArrayType* array, Oid type) {
  const Oid cast = cast_from_geometry(ARR_ELEMTYPE(array), type);
  FmgrInfo convert;
  if (OidIsValid(cast)) fmgr_info(cast, &convert);
  const size_t count = ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array));
  const std::span windows(static_cast<NullableDatum*>(MemoryContextAllocHuge(
                              CurrentMemoryContext, count * sizeof(NullableDatum))),
                          count);
  ArrayIterator elements = array_create_iterator(array, 0, nullptr);
  for (NullableDatum& window : windows) {
    CHECK_FOR_INTERRUPTS();
    array_iterate(elements, &window.value, &window.isnull);
    if (OidIsValid(cast) && !window.isnull) window.value = FunctionCall1(&convert, window.value);
  }
  return windows;
}

OpenIndex open_index_to_search(Oid index) {
  const OpenIndex opened = open_index(index, AccessShareLock, AccessShareLock);
  require_all_rows_in_own_file(opened.table);
  return opened;
}

}  // namespace
}  // namespace rtreebulk::pg

RTREEBULK_SQL_FUNCTION(rtree_join) {
  using namespace rtreebulk;
  pg::begin_result(fcinfo);
  if (PG_ARGISNULL(0) || PG_ARGISNULL(1)) PG_RETURN_VOID();
  const pg::OpenIndex a = pg::open_index_to_search(PG_GETARG_OID(0));
  const pg::OpenIndex b = pg::open_index_to_search(PG_GETARG_OID(1));
  const pg::Predicate predicate = pg::parse_predicate(fcinfo, 2, a);
  pg::from_server([&] {
    pg::for_each_match(a, b, predicate, GetActiveSnapshot(), pg::Report::kEveryPair,
                       [&](Tid of_a, Tid of_b) {
                         const ItemPointerData pointer = pg::to_item_pointer(of_a);
                         pg::put_row(fcinfo, PointerGetDatum(&pointer), of_b);
                       });
  });
  pg::close_index(b);
  pg::close_index(a);
  PG_RETURN_VOID();
}

RTREEBULK_SQL_FUNCTION(rtree_search) {
  using namespace rtreebulk;
  pg::begin_result(fcinfo);
  const pg::OpenIndex opened = pg::open_index_to_search(PG_GETARG_OID(0));
  const pg::Predicate predicate = pg::parse_predicate("bbox", std::nullopt, opened);
  const auto windows = pg::windows_in(PG_GETARG_ARRAYTYPE_P(1), predicate.type);
  pg::from_server([&] {
    pg::for_each_match(opened, windows, predicate, GetActiveSnapshot(),
                       [&](Tid tid, size_t window) {
                         pg::put_row(fcinfo, Int32GetDatum(static_cast<int32>(window + 1)), tid);
                       });
  });
  pg::close_index(opened);
  PG_RETURN_VOID();
}
