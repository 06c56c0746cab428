// The strategy `auto`: any number of loaders sort and pack side by side, and each takes the writer
// lock only to link its pages. The caller shares the staging claim.
#pragma once

#include <cstddef>
#include <span>

#include "rtreebulk/storage/tree.h"

namespace rtreebulk {

// Moves the entries that it has put into the index to the front, and counts them in `published`,
// which says where it starts. It gives up on some if others keep undoing its work.
template <int D>
void load(Tree<D>& tree, Shelf shelf, std::span<Entry<D>> entries, size_t& published);

// Moves the inbox into the tree, unless somebody else is at it or is in the way. Only if it may
// wait does it do so for the writer lock. False if it did the work in vain.
template <int D>
bool load_inbox(Tree<D>& tree, Shelf shelf, bool may_wait);

}  // namespace rtreebulk
