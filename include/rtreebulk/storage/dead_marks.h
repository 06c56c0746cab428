// Marks the entries of rows that no transaction can see any more, so that readers pass over them.
//
// A TID is reused only after VACUUM has removed its entry, and a page loses entries only by being
// replaced. So an entry that was in the index before the row at its TID was found dead is dead,
// whatever has happened since.
#pragma once

#include <cstdint>
#include <span>

#include "rtreebulk/storage/page_store.h"

namespace rtreebulk {

// A page of entries as a reader met it.
struct LeafRead {
  PageId page;
  uint32_t entries;

  auto operator<=>(const LeafRead&) const = default;
};

// `dead` is in ascending order, and its rows were found dead after the leaf was read. A leaf that
// has been freed or has grown since is left alone. It takes no writer lock and moves no entry.
template <int D>
void mark_dead(PageStore& store, const LeafRead& leaf, std::span<const Tid> dead);

}  // namespace rtreebulk
