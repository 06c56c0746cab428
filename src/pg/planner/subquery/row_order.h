// Whether a subquery can tell in which order its scan gives rows that tie, or that it does not
// sort.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg::probe {

// For the query levels from `scanning` up to `top`. In doubt it says true.
bool depends_on_row_order(const PlannerInfo* scanning, const PlannerInfo* top);

}  // namespace rtreebulk::pg::probe
