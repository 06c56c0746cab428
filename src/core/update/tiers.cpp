#include "core/update/tiers.h"

#include <algorithm>

namespace rtreebulk {

template <int D>
std::span<const Link<D>> newest_tier(const std::vector<Link<D>>& buffer) {
  size_t first = buffer.size();
  while (first > 0 && buffer[first - 1].tier == buffer.back().tier) --first;
  return std::span(buffer).subspan(first);
}

template <int D>
void append_tier(InnerNode<D>& node, std::span<const Link<D>> pages) {
  constexpr int kTierNumbers = 16;
  const int tier = node.buffer.empty() ? 0 : (node.buffer.back().tier + 1) % kTierNumbers;
  for (Link<D> page : pages) {
    page.role = Role::kBuffer;
    page.tier = static_cast<uint8_t>(tier);
    node.buffer.push_back(page);
    node.changed = true;
  }
}

template <int D>
void write_tier(Rewriter<D>& rewriter, InnerNode<D>& node, std::span<Entry<D>> entries) {
  std::vector<Link<D>> pages;
  if (rewriter.tree().limits().fillfactor == 100) {
    rewriter.packer().pack(entries, kLeafLevel, pages);
  } else {
    // Nothing is added to a buffer page later, so the fillfactor would only waste room.
    Tree<D> dense = rewriter.tree().dense();
    Packer<D> packer(dense);
    packer.weigh_by(rewriter.packer().gauge());
    packer.pack(entries, kLeafLevel, pages);
  }
  append_tier<D>(node, pages);
}

template <int D>
bool is_concentrated(const Tree<D>& tree, const InnerNode<D>& node,
                     std::span<const Entry<D>> entries) {
  const Box<D> bounds = bounds_of(entries);
  const auto met = static_cast<size_t>(std::ranges::count_if(
      node.children, [&](const Link<D>& child) { return child.box.overlaps(bounds); }));
  if (node.level != kTwigLevel) return met <= 3 && met * 4 <= node.children.size();
  return met <= 1 + 2 * entries.size() / tree.least_leaf_capacity();
}

#define INSTANTIATE(D)                                                           \
  template std::span<const Link<D>> newest_tier<D>(const std::vector<Link<D>>&); \
  template void append_tier<D>(InnerNode<D>&, std::span<const Link<D>>);         \
  template void write_tier<D>(Rewriter<D>&, InnerNode<D>&, std::span<Entry<D>>); \
  template bool is_concentrated<D>(const Tree<D>&, const InnerNode<D>&, std::span<const Entry<D>>);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
