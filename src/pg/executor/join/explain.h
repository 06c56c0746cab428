// What EXPLAIN says about a spatial join.
#pragma once

#include "pg/server/compat.h"

#include <array>

#include "pg/exact/exact_test.h"
#include "pg/executor/join/join_plan.h"

namespace rtreebulk::pg {

enum JoinCounter : uint8_t {
  kCandidatePairs,
  kPairsKept,
  kIndexPages,
  kTablePages,
  kDecided,
  kJoinCounters = kDecided + int{kDeciders}
};
// Over all loops and workers.
using JoinCounts = std::array<uint64_t, kJoinCounters>;

// Calls the server unguarded.
void explain_join(CustomScanState* node, const JoinCounts& counts, List* ancestors,
                  ExplainState* output);

}  // namespace rtreebulk::pg
