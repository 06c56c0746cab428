// Tells the server what the access method can do, and its callbacks.
#include "pg/am/access_method.h"
#include "pg/index/index.h"
#include "pg/planner/scan/index_path.h"

namespace pg = rtreebulk::pg;

RTREEBULK_SQL_FUNCTION(rtreebulk_handler) {
  pg::offer_definition_hints();
  IndexAmRoutine* routine = makeNode(IndexAmRoutine);
  routine->amsupport = pg::kCompressProc;
  routine->amcanorderbyop = true;
  routine->amcanmulticol = true;
  routine->amcaninclude = true;
  routine->amoptionalkey = true;
  routine->amsearchnulls = true;
  routine->amclusterable = true;
  routine->ampredlocks = true;
  routine->amcanparallel = true;
  routine->amparallelvacuumoptions = VACUUM_OPTION_PARALLEL_BULKDEL;

  routine->ambuild = pg::build_index;
  routine->ambuildempty = pg::build_empty_index;
  routine->ambuildphasename = pg::build_phase_name;
  routine->aminsert = pg::insert_row;
  routine->ambulkdelete = pg::delete_dead_entries;
  routine->amvacuumcleanup = pg::clean_up_after_vacuum;
  routine->amcanreturn = pg::can_return;
  routine->amcostestimate = pg::correct_and_cost_path;
  routine->amoptions = pg::parse_options;
  routine->amproperty = pg::report_property;
  routine->amvalidate = pg::validate_operator_class;
  routine->ambeginscan = pg::begin_scan;
  routine->amrescan = pg::rescan;
  routine->amgettuple = pg::get_tuple;
  routine->amgetbitmap = pg::get_bitmap;
  routine->amendscan = pg::end_scan;
  // Its arguments differ between server versions, and none of them matters.
  routine->amestimateparallelscan = [](auto... /*ignored*/) { return pg::parallel_scan_size(); };
  routine->aminitparallelscan = pg::init_parallel_scan;
  routine->amparallelrescan = pg::reset_parallel_scan;
  PG_RETURN_POINTER(routine);
}
