// Applies small edits to pages, and logs them as a generic WAL record that is put together here.
// The server's own way to one copies each page twice and compares it byte by byte.
#pragma once

#include "pg/server/compat.h"

#include <span>

#include "rtreebulk/storage/page_store.h"

namespace rtreebulk::pg {

// For one or two pages, whose handles are buffers. Calls the server unguarded.
void apply_edits(Relation index, std::span<const PageStore::Edit> edits);

}  // namespace rtreebulk::pg
