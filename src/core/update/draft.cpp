#include "rtreebulk/update/draft.h"

#include <algorithm>
#include <utility>

#include "core/base/router.h"
#include "core/build/split.h"
#include "core/update/inbox.h"
#include "core/update/tiers.h"
#include "rtreebulk/base/errors.h"

namespace rtreebulk {
namespace {

template <int D>
void replace_child(std::vector<Link<D>>& children, size_t index, const std::vector<Link<D>>& by) {
  if (by.empty()) {
    children.erase(children.begin() + static_cast<ptrdiff_t>(index));
    return;
  }
  children[index] = by[0];
  children.insert(children.end(), by.begin() + 1, by.end());
}

// Under a root with few children, a single outlier would stretch a large part of the sample.
Gauge<kWide> gauge_of(const Tree<kWide>& tree, const InnerNode<kWide>& root) {
  constexpr size_t kFewChildren = 8;
  std::vector<Link<kWide>> links = root.children;
  if (root.level != kTwigLevel && links.size() <= kFewChildren) {
    links.clear();
    for (const Link<kWide>& child : root.children) tree.read(child, links);
  }
  Gauge<kWide> gauge(tree.limits().width);
  gauge.add(links);
  return gauge;
}

}  // namespace

template <int D>
void InnerNode<D>::assign(std::span<const Link<D>> links) {
  children.clear();
  buffer.clear();
  for (const Link<D>& link : links) (link.role == Role::kChild ? children : buffer).push_back(link);
}

template <int D>
void InnerNode<D>::read(const Tree<D>& tree, const Link<D>& link) {
  std::vector<Link<D>> links;
  tree.read(link, links);
  level = link.level;
  assign(links);
  if (children.empty()) throw CorruptIndex(link.page.block, "A node has no children.");
}

template <int D>
void InnerNode<D>::read_as_root(const Tree<D>& tree, const Link<D>& top) {
  if (top.level == kLeafLevel) {
    children.push_back(top);
  } else {
    read(tree, top);
  }
}

template <int D>
void Rewriter<D>::weigh_by(const InnerNode<D>& root) {
  if constexpr (D == kWide) packer_.weigh_by(gauge_of(tree_, root));
}

template <int D>
void Rewriter<D>::take_buffer(InnerNode<D>& node, std::vector<Entry<D>>& out, size_t pages) {
  const auto taken = std::span(node.buffer).last(std::min(pages, node.buffer.size()));
  for (const Link<D>& page : taken) {
    tree_.read(page, out);
    retire(page);
    node.changed = true;
  }
  node.buffer.resize(node.buffer.size() - taken.size());
}

template <int D>
Draft<D>::Draft(Tree<D>& tree, Shelf shelf) : Rewriter<D>(tree), shelf_(shelf) {
  path_.push_back({&root_, 0, {}});
  const std::optional<Link<D>> top = tree.read_meta().root(shelf);
  if (!top) return;
  root_.read_as_root(tree, *top);
  if (top->level == kLeafLevel) return;
  path_[0].pages.push_back(top->page);
  this->weigh_by(root_);
}

template <int D>
void Draft<D>::raise_root(Level level) {
  while (root_.level < level) {
    root_.children = store(path_[0], root_.children);
    path_[0].pages.clear();
    root_.buffer.clear();
    root_.level = above(root_.level);
    root_.changed = true;
  }
}

template <int D>
void Draft<D>::open(InnerNode<D>& parent, size_t index, InnerNode<D>& child) {
  child.read(tree_, parent.children[index]);
  path_.push_back({&child, index, {parent.children[index].page}});
}

template <int D>
typename Draft<D>::Links Draft<D>::close(InnerNode<D>& parent) {
  OpenNode open = std::move(path_.back());
  path_.pop_back();
  if (!open.node->changed) return {parent.children[open.index]};
  Links links = store(open, open.node->children);
  replace_child(parent.children, open.index, links);
  parent.changed = true;
  return links;
}

// Writes an open node, with the given children, in place of the pages that stood for it.
template <int D>
typename Draft<D>::Links Draft<D>::store(OpenNode& open, Links children) {
  InnerNode<D>& node = *open.node;
  retired_.insert(retired_.end(), open.pages.begin(), open.pages.end());
  const Limits& limits = tree_.limits();
  if (children.empty() || node.buffer.size() > buffer_room(limits, node.level, 1)) {
    absorb_buffer(node, children);
  }
  // A twig whose leaves no longer fit beside its buffer is split too.
  const bool is_crowded = std::exchange(node.to_split, false) ||
                          node.buffer.size() > buffer_room(limits, node.level, children.size());
  const size_t capacity = std::min(limits.fanout, children.size() - (is_crowded ? 1 : 0));
  const auto parts = multiple_split<Link<D>>(children, capacity, packer_.gauge());
  Links links;
  if (parts.size() > 1 && !node.buffer.empty()) {
    links = split_with_buffer(node, parts);
  } else {
    for (const auto part : parts)
      links.push_back(packer_.write_node(node.level, part, node.buffer));
  }
  open.pages.clear();
  for (const Link<D>& link : links) open.pages.push_back(link.page);
  counts_.nodes_written += links.empty() ? 0 : 1;
  counts_.nodes_split += links.size() > 1 ? 1 : 0;
  return links;
}

// Makes leaves of the pages of a buffer that cannot stay one.
template <int D>
void Draft<D>::absorb_buffer(InnerNode<D>& node, Links& children) {
  for (Link<D>& page : node.buffer) {
    page.role = Role::kChild;
    page.tier = 0;
  }
  const Links subtrees = packer_.lift(std::exchange(node.buffer, {}), below(node.level));
  node.add_children(subtrees);
  children.insert(children.end(), subtrees.begin(), subtrees.end());
}

// Routes the buffer of a node that is being split among its parts, as Arge et al. do.
template <int D>
typename Draft<D>::Links Draft<D>::split_with_buffer(InnerNode<D>& node,
                                                     const std::vector<std::span<Link<D>>>& parts) {
  Links targets(parts.size());
  for (size_t i = 0; i < parts.size(); ++i) targets[i].box = bounds_of(parts[i]);
  std::vector<Entry<D>> entries;
  this->take_buffer(node, entries);
  const std::vector<size_t> starts = Router<D>(targets).distribute(std::span(entries));

  std::vector<Links> buffers(parts.size());
  bool fit = true;
  for (size_t i = 0; i < parts.size(); ++i) {
    packer_.pack(std::span(entries).subspan(starts[i], starts[i + 1] - starts[i]), kLeafLevel,
                 buffers[i]);
    for (Link<D>& page : buffers[i]) page.role = Role::kBuffer;
    node.buffer.insert(node.buffer.end(), buffers[i].begin(), buffers[i].end());
    fit &= buffers[i].size() <= buffer_room(tree_.limits(), node.level, parts[i].size());
  }
  Links links;
  if (fit) {
    for (size_t i = 0; i < parts.size(); ++i) {
      links.push_back(packer_.write_node(node.level, parts[i], buffers[i]));
    }
    return links;
  }
  Links children;
  for (const auto part : parts) children.insert(children.end(), part.begin(), part.end());
  absorb_buffer(node, children);
  for (const auto part :
       multiple_split<Link<D>>(children, tree_.limits().fanout, packer_.gauge())) {
    links.push_back(packer_.write_node(node.level, part));
  }
  return links;
}

template <int D>
std::optional<Link<D>> Draft<D>::store_root(Links children) {
  OpenNode& open = path_[0];
  Links links;
  if (children.size() == 1 && root_.buffer.empty()) {
    retired_.insert(retired_.end(), open.pages.begin(), open.pages.end());
    open.pages.clear();
    links = std::move(children);
  } else {
    links = store(open, std::move(children));
  }
  while (links.size() > 1) {
    Links parents;
    for (const auto part : multiple_split<Link<D>>(links, tree_.limits().fanout, packer_.gauge())) {
      parents.push_back(packer_.write_node(above(part[0].level), part));
      open.pages.push_back(parents.back().page);
    }
    links = std::move(parents);
  }
  return links.empty() ? std::nullopt : std::optional(links[0]);
}

template <int D>
void Draft<D>::take_inbox(std::vector<Entry<D>>& out) {
  const Links pages = seal_inbox(tree_, shelf_);
  for (const Link<D>& page : pages) tree_.read(page, out);
  drop_from_inbox(pages);
}

template <int D>
bool Draft<D>::drop_from_inbox(std::span<const Link<D>> pages) {
  if (pages.empty()) return true;
  const Links tops = tree_.read_meta().links;
  const auto is_there = [&](const Link<D>& page) {
    return std::ranges::find(tops, page.page, &Link<D>::page) != tops.end();
  };
  if (!std::ranges::all_of(pages, is_there)) return false;
  for (const Link<D>& page : pages) {
    this->retire(page);
    taken_inbox_.push_back(page.page);
  }
  root_.changed = true;
  return true;
}

template <int D>
void Draft<D>::switch_root() {
  Links children = path_.back().node->children;
  for (size_t depth = path_.size() - 1; depth > 0; --depth) {
    OpenNode& open = path_[depth];
    InnerNode<D>& parent = *path_[depth - 1].node;
    const Links links = open.node->changed ? store(open, std::move(children)) : Links();
    children = parent.children;
    if (!open.node->changed) continue;
    replace_child(children, open.index, links);
    parent.changed = true;
  }
  if (!root_.changed) return;
  const std::optional<Link<D>> top = store_root(std::move(children));
  tree_.update_meta([&](Meta<D>& meta) {
    meta.set_root(shelf_, top);
    std::erase_if(meta.links, [&](const Link<D>& link) {
      return std::ranges::find(taken_inbox_, link.page) != taken_inbox_.end();
    });
  });
  if (on_publish_) on_publish_();
  root_.changed = false;
  taken_inbox_.clear();
  tree_.store().release(std::exchange(retired_, {}));
}

template <int D>
void Draft<D>::publish() {
  while (root_.changed && root_.level > kTwigLevel && root_.children.size() == 1 &&
         root_.buffer.empty()) {
    const Link<D> only_child = root_.children[0];
    root_.read(tree_, only_child);
    path_[0].pages.push_back(only_child.page);
  }
  switch_root();
}

template <int D>
void Draft<D>::publish_if_due() {
  if (retired_.size() < tree_.limits().fanout / 2) return;
  const DraftCounts before = counts_;
  switch_root();
  counts_ = before;
}

#define INSTANTIATE(D)          \
  template struct InnerNode<D>; \
  template class Rewriter<D>;   \
  template class Draft<D>;
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
