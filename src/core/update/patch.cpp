#include "core/update/patch.h"

#include <algorithm>

#include "core/update/tiers.h"
#include "rtreebulk/base/errors.h"

namespace rtreebulk {
namespace {

// The children that may lead to the node that `link` led to: the same page first, and then the
// smallest. A node's box only grows until the node is split or loses entries. One that is far
// larger is another node's, such as one of oversized boxes.
template <int D>
std::vector<size_t> ways_to(const Link<D>& link, const std::vector<Link<D>>& children) {
  const Axes<D> axes(link.box);
  std::vector<size_t> ways;
  for (size_t i = 0; i < children.size(); ++i) {
    const Link<D>& child = children[i];
    if (child.box.contains(link.box) &&
        (child.level != link.level || axes.margin(child.box) <= 2 * axes.margin(link.box))) {
      ways.push_back(i);
    }
  }
  std::ranges::sort(ways, {}, [&](size_t i) {
    return std::pair(children[i].page != link.page, axes.margin(children[i].box));
  });
  return ways;
}

template <int D>
NodeCopy<D> read_root(const Tree<D>& tree, Shelf shelf) {
  NodeCopy<D> root{{}, {.box = Box<D>::everything(), .page = {}, .weight = 0, .level = kTwigLevel}};
  if (const std::optional<Link<D>> top = tree.read_meta().root(shelf)) {
    root.read_as_root(tree, *top);
    root.link = *top;
    root.link.level = root.level;
  }
  root.is_root = true;
  return root;
}

template <int D>
std::optional<NodeCopy<D>> search(const Tree<D>& tree, NodeCopy<D> node, const Link<D>& link) {
  if (node.level == link.level) return node;
  if (node.level < link.level) return std::nullopt;
  for (const size_t way : ways_to(link, node.children)) {
    NodeCopy<D> child{{}, node.children[way]};
    child.read(tree, child.link);
    if (auto found = search(tree, std::move(child), link)) return found;
  }
  return std::nullopt;
}

template <int D, class Read>
std::optional<NodeCopy<D>> persistently(Read&& read) {
  constexpr int kTries = 4;
  for (int tries = 0; tries < kTries; ++tries) {
    try {
      return read();
    } catch (const LostPage&) {
      continue;
    }
  }
  return std::nullopt;
}

template <int D>
std::vector<PageId> pages_of(const InnerNode<D>& node) {
  std::vector<PageId> pages;
  for (const Link<D>& link : node.children) pages.push_back(link.page);
  for (const Link<D>& link : node.buffer) pages.push_back(link.page);
  std::ranges::sort(pages);
  return pages;
}

}  // namespace

template <int D>
std::optional<NodeCopy<D>> copy_root(const Tree<D>& tree, Shelf shelf) {
  return persistently<D>([&] { return read_root(tree, shelf); });
}

template <int D>
std::optional<NodeCopy<D>> copy_node(const Tree<D>& tree, Shelf shelf, const Link<D>& link) {
  return persistently<D>([&] { return search(tree, read_root(tree, shelf), link); });
}

template <int D>
NodePatch<D>::NodePatch(const NodeCopy<D>& before, const InnerNode<D>& after)
    : place_(before.link) {
  const std::vector<PageId> old = pages_of(before);
  std::ranges::set_difference(old, pages_of(after), std::back_inserter(removed_));
  const auto is_new = [&](const Link<D>& link) {
    return !std::ranges::binary_search(old, link.page);
  };
  std::ranges::copy_if(after.children, std::back_inserter(added_.children), is_new);
  std::ranges::copy_if(after.buffer, std::back_inserter(added_.buffer), is_new);
}

template <int D>
NodePatch<D> NodePatch<D>::splitting(const NodeCopy<D>& node) {
  NodePatch patch(node, node);
  patch.added_.to_split = true;
  return patch;
}

template <int D>
bool NodePatch<D>::apply(Draft<D>& draft, InnerNode<D>& node) const {
  if (node.level <= place_.level) return node.level == place_.level && exchange(draft, node);
  bool done = false;
  for (const size_t way : ways_to(place_, node.children)) {
    draft.descend(node, way, [&](InnerNode<D>& child) { done = apply(draft, child); });
    if (done) break;
  }
  return done;
}

template <int D>
bool NodePatch<D>::exchange(Draft<D>& draft, InnerNode<D>& node) const {
  const auto goes = [&](const Link<D>& link) {
    return std::ranges::binary_search(removed_, link.page);
  };
  const auto from_leaves = static_cast<size_t>(std::ranges::count_if(node.children, goes));
  const auto from_buffer = static_cast<size_t>(std::ranges::count_if(node.buffer, goes));
  const size_t buffer_pages = node.buffer.size() - from_buffer + added_.buffer.size();
  const size_t room = buffer_room(draft.tree().limits(), node.level, node.children.size());
  if (from_leaves + from_buffer != removed_.size() ||
      (!added_.buffer.empty() && buffer_pages > room)) {
    return false;
  }
  for (const PageId page : removed_) draft.retire(page);
  std::erase_if(node.children, goes);
  std::erase_if(node.buffer, goes);
  node.add_children(added_.children);
  append_tier<D>(node, added_.buffer);
  node.to_split = added_.to_split && node.children.size() > 1;
  return true;
}

#define INSTANTIATE(D)                                                                     \
  template std::optional<NodeCopy<D>> copy_root<D>(const Tree<D>&, Shelf);                 \
  template std::optional<NodeCopy<D>> copy_node<D>(const Tree<D>&, Shelf, const Link<D>&); \
  template class NodePatch<D>;
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
