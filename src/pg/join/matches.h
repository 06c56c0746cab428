// The rows that stand in a predicate: what rtree_join(), rtree_search() and rtree_migrate() share.
//
// Only rows that the snapshot sees and row security lets the caller select are reported, by the TID
// of the visible version, in no particular order. Of a partial index, only the rows in it count.
// The caller needs SELECT on the indexed columns. Memory stays within about work_mem.
//
// The snapshot must be a registered or active MVCC snapshot. These functions throw C++ exceptions,
// and `found` may too; it is called with no page locked.
#pragma once

#include "pg/server/compat.h"

#include <cstdint>
#include <functional>
#include <span>

#include "pg/catalog/predicate.h"

namespace rtreebulk::pg {

enum class Report : uint8_t {
  kEveryPair,
  kEachRowOnce,  // Each row of `a` that has a match. The second TID then means nothing.
};

// The pairs for which predicate(row of a, row of b) holds. Raises an error if one index is on
// geometry and the other on geography.
void for_each_match(const OpenIndex& a, const OpenIndex& b, const Predicate& predicate,
                    Snapshot snapshot, Report report,
                    const std::function<void(Tid a, Tid b)>& found);

// The pairs for which predicate(row of a, values[value]) holds. The values have the index's type.
void for_each_match(const OpenIndex& a, std::span<const NullableDatum> values,
                    const Predicate& predicate, Snapshot snapshot,
                    const std::function<void(Tid a, size_t value)>& found);

}  // namespace rtreebulk::pg
