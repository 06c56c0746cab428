// What rtree_merge() and rtree_migrate() share: the two tables, opened, locked and found fit.
//
// These functions call the server unguarded.
#pragma once

#include "pg/server/compat.h"

#include "pg/catalog/open_index.h"
#include "pg/move/columns.h"
#include "rtreebulk/move/merge.h"

namespace rtreebulk::pg {

struct Move {
  const char* function;  // For messages.
  bool keeps_source;
  OpenIndex source;
  OpenIndex target;
  ColumnMatch columns;
  Snapshot snapshot;  // Taken once the locks are held. The rows that it sees are the ones to move.
};

struct MoveCounts {
  uint64_t rows = 0;
  MergeCounts index;
};

// Raises an error if one of the first arguments, whose names these are, is NULL.
void require_arguments(FunctionCallInfo fcinfo, std::initializer_list<const char*> names);

// Raises an error, before anything has changed, if the rows cannot be moved. The source's writers
// wait until the transaction ends, unless its rows are kept.
Move begin_move(const char* function, Oid source_index, Oid target_index, bool keeps_source);
// Returns the function's result.
Datum end_move(const Move& move, const MoveCounts& counts, FunctionCallInfo fcinfo);

// Whether the index has neither an expression nor a predicate.
bool has_plain_columns(const OpenIndex& opened);

}  // namespace rtreebulk::pg
