// "Merging R-trees" (Vasaitis, Nanopoulos and Bozanis, 2004).
//
// The giving tree's root enters the insertion queue of the receiving tree's root. At each node a
// subtree goes down whole if the area criterion allows, becomes a child if the overlap criterion
// allows, and is otherwise decomposed. A map of the next county is grafted in a few pieces; a
// second layer of the same county ends as single entries, which are packed with the leaves that
// they meet.
//
// The giving tree is only read: what is grafted is a copy, with the rows' new TIDs.
#pragma once

#include <cstddef>
#include <cstdint>

#include "rtreebulk/move/tid_map.h"
#include "rtreebulk/update/buffers.h"

namespace rtreebulk {

struct MergeCounts {
  uint64_t subtrees_grafted = 0;
  uint64_t subtrees_decomposed = 0;
  uint64_t entries_inserted = 0;  // Singly, not as part of a grafted subtree.
  uint64_t fingerprints = 0;      // The sum over all entries that arrived, either way.
};

// A hash of the whole entry. Equal sums show that the giving tree had what its rows say.
template <int D>
uint64_t fingerprint(const Entry<D>& entry) {
  auto hash = static_cast<uint64_t>(entry.tid);
  for (int d = 0; d < D; ++d) {
    hash = hash * 0x9E3779B97F4A7C15U ^ std::bit_cast<uint32_t>(entry.box.lo[d]) ^
           uint64_t { std::bit_cast<uint32_t>(entry.box.hi[d]) } << 32;
    hash ^= hash >> 29;
  }
  if constexpr (D == kWide) {
    for (const uint64_t word : std::bit_cast<std::array<uint64_t, kCargoBytes / 8>>(entry.cargo)) {
      hash = hash * 0x9E3779B97F4A7C15U ^ word;
      hash ^= hash >> 29;
    }
  }
  return hash;
}

// Adds the giving tree's regular entries whose TIDs are in the sealed map `moved`, buffered ones
// too. The queues hold about `queue_bytes`; what does not fit waits for another pass. The caller
// holds both writer locks. If it throws, the receiving tree is valid and has some of the entries.
template <int D>
MergeCounts merge_trees(Tree<D>& receiving, const Tree<D>& giving, const TidMap& moved,
                        size_t queue_bytes, Stragglers stragglers = Stragglers::kIntoLeaves);

}  // namespace rtreebulk
