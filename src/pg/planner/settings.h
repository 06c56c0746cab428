// The settings that turn our plan nodes off.
#pragma once

namespace rtreebulk::pg {

// If off, the planner sees a plain index: none of our nodes, paths or changes to a plan.
inline bool enable_planner = true;
inline bool enable_join = true;

void register_planner_settings();

}  // namespace rtreebulk::pg
