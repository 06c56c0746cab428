// Other extensions read the paths and plans of a statement, and know only the server's own nodes.
//
// TimescaleDB, for one, learns from a DELETE's scans and joins which compressed rows to unpack or
// drop, so a node of ours that hides a scan, a condition or a join loses data. These functions say
// where that cannot happen. They go by what the planner does with a table, and not by any name or
// by the order in which libraries were loaded. They call the server unguarded.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

// Whether this level of the statement changes no table, or only tables that the server alone
// handles. If not, it gets no node of ours. The first call for a statement plans a small one for
// each table that it changes, so ask only when there is a path to offer.
bool changes_only_plain_tables(PlannerInfo* root);

// Whether a table's paths may be replaced by ours, though another extension may see them later.
bool may_replace_paths_of(PlannerInfo* root, const RelOptInfo* table);

// Whether an extension, such as pg_hint_plan, has chosen how the current join is to be made.
bool is_join_method_prescribed();

// To be called when all our hooks are set.
void note_last_own_hook();

}  // namespace rtreebulk::pg
