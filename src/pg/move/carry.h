// Carries a move out: picks the path for its rows and the way for its entries.
#pragma once

#include "pg/server/compat.h"

#include "pg/move/move.h"
#include "pg/move/progress.h"

namespace rtreebulk::pg {

// Moves the rows that `chosen` names, as for MovingRows. Taking all rows merges the trees. Guards
// its server calls, and takes three quarters of maintenance_work_mem.
MoveCounts carry_rows(const Move& move, Tuplesortstate* chosen, MoveProgress& progress);

}  // namespace rtreebulk::pg
