// RtreeCount: count(*) over an index-only scan, which takes the rows that need no fetch by the
// batch. Every column of its scan row is the count.
#pragma once

#include "pg/server/compat.h"

extern "C" {
#include "nodes/extensible.h"
}

namespace rtreebulk::pg {

inline constexpr const char* kCountName = "RtreeCount";
extern const CustomScanMethods count_scan_methods;

}  // namespace rtreebulk::pg
