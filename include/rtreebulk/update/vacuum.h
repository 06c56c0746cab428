// Bulk deletion, and the recovery of stray pages.
#pragma once

#include <cstdint>
#include <functional>

#include "rtreebulk/storage/tree.h"

namespace rtreebulk {

// Shows is_dead() every entry that the index held at the call, at least once, and removes those it
// names. Boxes are tightened and thin nodes repacked. Returns how many entries it removed.
//
// It holds the writer lock until the store tells it to yield. In between it calls pause() and
// searches on without the lock, so entries move under it. A subtree whose top page is unchanged has
// gained no old entry, and the pass ends when the root is such a page.
template <int D>
uint64_t bulk_delete(Tree<D>& tree, const std::function<bool(Tid)>& is_dead,
                     const std::function<void()>& pause);

struct SweepResult {
  uint32_t blocks = 0;
  uint32_t free = 0;       // The recovered ones included.
  uint32_t recovered = 0;  // Left behind by a crash or an error.
};

// Frees the pages that no link leads to, and offers all free ones for reuse.
template <int D>
SweepResult sweep(Tree<D>& tree, const std::function<void()>& pause);

}  // namespace rtreebulk
