// Index-only scans for queries that use the place in exact conditions on boxes, and nowhere else.
//
// The planner wants an index to return every column that a condition names, and ours cannot return
// the place. So it is shown a second description of the index, which says that it can.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

// Whether an index-only path is sound: nothing but its index conditions reads the place. It calls
// the server unguarded.
bool answers_from_index(const IndexPath* path);

// Whether the index can return every column of its table that an expression, or a list of them,
// reads.
bool returns_all_in(const void* expression, const IndexOptInfo* index);

}  // namespace rtreebulk::pg
