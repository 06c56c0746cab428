// rtree_merge()
#include "pg/move/carry.h"

#include "pg/server/guard.h"

RTREEBULK_SQL_FUNCTION(rtree_merge) {
  namespace pg = rtreebulk::pg;
  pg::require_arguments(fcinfo, {"idx_a", "idx_b", "keep_source"});
  const pg::Move move =
      pg::begin_move("rtree_merge()", PG_GETARG_OID(1), PG_GETARG_OID(0), PG_GETARG_BOOL(2));
  const pg::MoveCounts counts = pg::from_server([&] {
    pg::MoveProgress progress(move);
    return pg::carry_rows(move, nullptr, progress);
  });
  return pg::end_move(move, counts, fcinfo);
}
