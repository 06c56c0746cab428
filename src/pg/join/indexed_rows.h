// How a SQL function reads the rows of an index that the user has named.
#pragma once

#include "pg/server/compat.h"

#include "pg/catalog/open_index.h"
#include "pg/join/table_rows.h"

namespace rtreebulk::pg {

// Gives the keys of the rows that the caller may select, and rejects the others. Requires SELECT on
// the indexed columns. It throws C++ exceptions. What the source needs is in the current memory
// context.
RowSource indexed_rows(const OpenIndex& opened, Snapshot snapshot);

}  // namespace rtreebulk::pg
