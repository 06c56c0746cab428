// Asks the processor for rows that the executor is about to fetch.
//
// Fetching a row misses the cache several times, one after the other: at its page's header, its
// line pointer and the row itself. An index scan knows its next rows, so it can let those misses
// overlap.
#pragma once

#include "pg/server/compat.h"

#include <span>

#include "rtreebulk/base/entry.h"

namespace rtreebulk::pg {

inline constexpr size_t kPrefetchedRows = 32;

// Only a hint, for the first kPrefetchedRows: it reads no disk, pins nothing and raises no error.
void prefetch_rows(Relation heap, std::span<const Tid> tids);

}  // namespace rtreebulk::pg
