// The one way from a transaction's new entries into an index, whether they have waited or not.
#pragma once

#include "pg/server/compat.h"

#include <span>

#include "pg/index/keys.h"

namespace rtreebulk::pg {

// The setting rtreebulk.batch_memory, in kilobytes.
inline int batch_memory = 64 * 1024;
inline constexpr int kLeastBatchMemory = 64;

// Writes entries now, by the index's strategy. See rtreebulk::insert() for `published`. Throws C++
// exceptions.
template <int D>
void write_entries(Relation index, Shelf shelf, std::span<Entry<D>> entries, size_t& published);

}  // namespace rtreebulk::pg
