// rtree_stats()
#include "pg/functions/survey.h"

#include <array>

extern "C" {
#include "access/htup_details.h"
}

namespace {

double ratio(double part, double whole) { return whole > 0 ? part / whole : 0; }

}  // namespace

RTREEBULK_SQL_FUNCTION(rtree_stats) {
  using namespace rtreebulk;
  TupleDesc columns = nullptr;
  if (get_call_result_type(fcinfo, nullptr, &columns) != TYPEFUNC_COMPOSITE) {
    elog(ERROR, "return type must be a row type");
  }
  const pg::OpenIndex opened = pg::open_index_to_inspect(PG_GETARG_OID(0));
  const Totals totals = pg::survey_index(opened);
  pg::close_index(opened);

  std::array values{Int32GetDatum(kFormatVersion),
                    Int32GetDatum(static_cast<int>(opened.flavor)),
                    Int32GetDatum(totals.height),
                    UInt64GetDatum(totals.entries),
                    UInt64GetDatum(totals.buffered_entries),
                    UInt64GetDatum(totals.leaf_pages),
                    UInt64GetDatum(totals.inner_pages),
                    UInt64GetDatum(totals.free_pages),
                    Float8GetDatum(ratio(static_cast<double>(totals.leaf_entries),
                                         static_cast<double>(totals.leaf_capacity))),
                    Float8GetDatum(ratio(totals.leaf_overlap, totals.leaf_area))};
  std::array<bool, values.size()> nulls{};
  return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), values.data(), nulls.data()));
}
