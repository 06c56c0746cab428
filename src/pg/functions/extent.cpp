// rtree_extent()
#include "pg/index/extent.h"

#include "pg/catalog/open_index.h"

RTREEBULK_SQL_FUNCTION(rtree_extent) {
  using namespace rtreebulk::pg;
  const OpenIndex opened = open_index_to_inspect(PG_GETARG_OID(0));
  const std::optional<Rectangle> extent = extent_of(opened.index);
  close_index(opened);
  return return_extent(fcinfo, extent);
}
