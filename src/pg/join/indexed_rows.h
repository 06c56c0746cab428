// How a SQL function reads the rows of an index that the user has named.
#pragma once

#include "pg/server/compat.h"

#include "pg/catalog/open_index.h"
#include "pg/join/table_rows.h"

namespace rtreebulk::pg {

// Requires SELECT on the indexed columns, and a table that can be read through the index. Calls the
// server unguarded.
void require_readable(const OpenIndex& opened);

// Gives the keys of all rows, whatever the table's policies say. It throws C++ exceptions. What the
// source needs is in the current memory context.
RowSource indexed_rows(const OpenIndex& opened, Snapshot snapshot);

}  // namespace rtreebulk::pg
