// The insertion of "A New Operation for Two R-trees to Efficiently Migrate Spatial Objects" (Chen
// and Huang), section 3.1.2. The join that finds the objects is in join.h, and their removal from
// the other tree in vacuum.h.
//
// All entries go down together. A leaf that gets 1,000 is replaced by as many as it takes at once,
// and so is each node above it, so no node is split or adjusted twice.
#pragma once

#include <span>

#include "rtreebulk/update/buffers.h"

namespace rtreebulk {

// Reorders the entries, adds them under the twigs and publishes. If it throws, the tree is valid
// and has some of them.
template <int D>
void insert_together(Draft<D>& draft, std::span<Entry<D>> entries,
                     Stragglers stragglers = Stragglers::kIntoLeaves);

}  // namespace rtreebulk
