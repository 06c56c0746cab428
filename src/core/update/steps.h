// Runs a long change to a shelf as short steps under the writer lock, so that other writers get
// their turn in between.
#pragma once

#include <cstdint>
#include <functional>

#include "rtreebulk/update/draft.h"

namespace rtreebulk {

// Calls step(draft, twigs) until it returns true. A step should stop after that many twigs: one at
// first, and ever more once there have been more steps than the tree has twigs, so that other
// writers cannot keep it going for ever. Before the first step the inbox is moved into the tree.
// Returns how many entries of the inbox went straight to the leaves.
template <int D>
uint64_t run_in_steps(Tree<D>& tree, Shelf shelf,
                      const std::function<bool(Draft<D>&, uint64_t)>& step,
                      const std::function<void()>& pause);

}  // namespace rtreebulk
