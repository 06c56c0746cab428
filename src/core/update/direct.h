// One-by-one insertion, as in Guttman's R-tree with the R*-tree's split.
#pragma once

#include "rtreebulk/storage/tree.h"

namespace rtreebulk {

// The caller holds the writer lock, and the staging claim alone. Boxes are widened from the root
// down and the entry is then appended in place, so the tree is valid after each write. A full leaf
// is split by copy-on-write.
// Adds one to `published` as soon as the entry is in the index.
template <int D>
void insert_directly(Tree<D>& tree, Shelf shelf, const Entry<D>& entry, size_t& published);

}  // namespace rtreebulk
