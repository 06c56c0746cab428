// A node's buffer as tiers: sets of pages that were packed together, the oldest first. Neighbouring
// tiers differ in their numbers, which have no other meaning.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "rtreebulk/update/draft.h"

namespace rtreebulk {

// How many pages a node's buffer can have. A twig's may use the places that its leaves do not:
// the more entries wait there, the less often all the leaves are rewritten.
inline size_t buffer_room(const Limits& limits, Level level, size_t children) {
  const size_t spare = limits.fanout - std::min(limits.fanout, children);
  return limits.buffer_pages + (level == kTwigLevel ? spare : 0);
}

// The pages of the last tier of a buffer that is not empty.
template <int D>
std::span<const Link<D>> newest_tier(const std::vector<Link<D>>& buffer);

// Makes the pages the buffer's last tier.
template <int D>
void append_tier(InnerNode<D>& node, std::span<const Link<D>> pages);

// Packs the entries, and makes their pages the buffer's last tier.
template <int D>
void write_tier(Rewriter<D>& rewriter, InnerNode<D>& node, std::span<Entry<D>> entries);

// Whether the entries fall into so few of the node's children that a buffer would save no writes.
template <int D>
bool is_concentrated(const Tree<D>& tree, const InnerNode<D>& node,
                     std::span<const Entry<D>> entries);

}  // namespace rtreebulk
