// Corrects an index path where, as the planner made it, it would not give a sequential scan's rows.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

// Calls the server unguarded. Paths share their conditions, so it may meet one more than once.
void correct_index_path(PlannerInfo* root, IndexPath* path);

}  // namespace rtreebulk::pg
