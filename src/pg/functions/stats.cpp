// rtree_stats()
#include "pg/functions/survey.h"

#include <array>

#include "pg/server/result_row.h"

namespace {

double ratio(double part, double whole) { return whole > 0 ? part / whole : 0; }

}  // namespace

RTREEBULK_SQL_FUNCTION(rtree_stats) {
  using namespace rtreebulk;
  const pg::OpenIndex opened = pg::open_index_to_inspect(PG_GETARG_OID(0));
  const Totals totals = pg::survey_index(opened);
  pg::close_index(opened);

  std::array values{Int32GetDatum(totals.format_version),
                    Int32GetDatum(static_cast<int>(opened.shape.flavor)),
                    Int32GetDatum(totals.height),
                    UInt64GetDatum(totals.entries),
                    UInt64GetDatum(totals.buffered_entries),
                    UInt64GetDatum(totals.leaf_pages),
                    UInt64GetDatum(totals.inner_pages),
                    UInt64GetDatum(totals.free_pages),
                    Float8GetDatum(ratio(static_cast<double>(totals.leaf_entries),
                                         static_cast<double>(totals.leaf_capacity))),
                    Float8GetDatum(ratio(totals.leaf_overlap, totals.leaf_area))};
  return pg::result_row(fcinfo, values);
}
