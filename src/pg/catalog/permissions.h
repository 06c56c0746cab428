// Puts what our functions do to a table through the executor's own check of privileges.
//
// Auditing and security extensions, such as pgaudit and sepgsql, learn of an access only there, and
// expect a statement to have started. So a statement that stands for the access is started and
// ended without being run, as EXPLAIN does. These functions call the server unguarded.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

// `columns` are numbered from FirstLowInvalidHeapAttributeNumber. The table must be locked.
void require_permission_to_read(Relation table, const Bitmapset* columns);

// For one statement that no rule rewrites.
void require_permission_to_run(const char* statement);

}  // namespace rtreebulk::pg
