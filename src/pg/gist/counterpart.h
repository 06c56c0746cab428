// Finds the rtreebulk index that can take the place of a GiST one.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

// The same statement for the access method `method`, which is ours, or null if the index would be
// refused or the statement is at fault. The table is locked. Calls the server unguarded.
IndexStmt* counterpart_of(const IndexStmt* gist, Oid table, Oid method, const char* text);

}  // namespace rtreebulk::pg
