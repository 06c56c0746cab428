// The ordinary path for a move's rows: the statement that it stands for, run by the executor.
#pragma once

#include "pg/server/compat.h"

#include "pg/move/move.h"

namespace rtreebulk::pg {

// Moves the rows that `chosen` names, as for MovingRows, and returns how many entered the target.
// Calls the server unguarded.
uint64_t move_by_statement(const Move& move, Tuplesortstate* chosen);

// For a move in bulk, which runs no statement: checks its DELETE and its INSERT as the executor
// would.
void require_permission_to_move(const Move& move);

// Whether another extension would take that statement over.
bool is_routed(const Move& move);

}  // namespace rtreebulk::pg
