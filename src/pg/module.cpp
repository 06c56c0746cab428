// The library's set-up.
#include "pg/am/access_method.h"
#include "pg/batch/pending.h"
#include "pg/exact/settings.h"
#include "pg/executor/scan/ordered_tids.h"
#include "pg/gist/install.h"
#include "pg/index/index.h"
#include "pg/planner/install.h"
#include "pg/planner/other_extensions.h"
#include "pg/planner/settings.h"
#include "pg/planner/subquery/install.h"

namespace pg = rtreebulk::pg;

extern "C" {
PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init();  // NOLINT(bugprone-reserved-identifier): the server's name for it.
}

// No preloading is needed: the server loads the library when it first opens an rtreebulk index,
// which is before any of these hooks has something to do. Only those that stand in for GiST could
// have had work earlier.
void _PG_init() {  // NOLINT(bugprone-reserved-identifier)
  pg::register_options();
  pg::register_exact_settings();
  pg::register_planner_settings();
  pg::install_batching();
  pg::install_definition_check();
  pg::install_definition_hints();
  pg::install_ordered_tids();
  pg::install_family_hook();
  pg::install_statistics_cache();
  pg::install_index_only_paths();
  pg::install_count_path();
  pg::install_exact_path();
  pg::install_join_path();
  pg::probe::install_lateral_paths();
  pg::probe::install_subplan_paths();
  pg::install_gist_replacement();
  pg::install_estimated_extent();
  pg::note_last_own_hook();
  MarkGUCPrefixReserved("rtreebulk");
}
