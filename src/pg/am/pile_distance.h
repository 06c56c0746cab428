// The distance to a pile of equal boxes, without the slack that other bounds have.
//
// The executor returns a row once the scan's bound has reached the row's distance. A bound that is
// a hair too low makes it read the whole pile first.
#pragma once

#include "pg/server/compat.h"

#include "pg/index/index.h"

namespace rtreebulk::pg {

// What the ORDER BY operator of `key` gives at least for any row inside the box from `lo` to `hi`,
// or zero if its rounding cannot be foreseen. It is brief and reads no page.
double distance_to_pile(Flavor flavor, ScanKeyData& key, const float* lo, const float* hi);

}  // namespace rtreebulk::pg
