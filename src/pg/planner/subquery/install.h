// The planner's hooks for subqueries that are run for each of many rows.
#pragma once

namespace rtreebulk::pg::probe {

// Also registers the plan nodes that both kinds of path lead to.
void install_lateral_paths();
void install_subplan_paths();

}  // namespace rtreebulk::pg::probe
