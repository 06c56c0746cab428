// The inbox: pages that hang from the metapage, where small writers leave their entries and go on.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "rtreebulk/storage/tree.h"

namespace rtreebulk {

// Appends all the entries in one atomic step, without the writer lock, and returns how many the
// shelf's inbox then holds. Does nothing and returns nothing if there is no room.
template <int D>
std::optional<uint64_t> append_to_inbox(Tree<D>& tree, Shelf shelf,
                                        std::span<const Entry<D>> entries);

// Returns the pages of the shelf's inbox, to none of which anything is appended from now on.
template <int D>
std::vector<Link<D>> seal_inbox(Tree<D>& tree, Shelf shelf);

template <int D>
bool is_inbox_page(const Link<D>& link, Shelf shelf) {
  return link.role != Role::kChild && link.shelf == shelf;
}

template <int D>
uint64_t inbox_size(const Tree<D>& tree, Shelf shelf) {
  uint64_t held = 0;
  for (const Link<D>& link : tree.read_meta().links) {
    held += is_inbox_page(link, shelf) ? link.weight : 0;
  }
  return held;
}

// Whether the shelf's inbox has a page's worth. Its entries are in no order, so scans test them
// all.
template <int D>
bool inbox_is_due(const Tree<D>& tree, Shelf shelf) {
  return inbox_size(tree, shelf) >= tree.least_leaf_capacity();
}

}  // namespace rtreebulk
