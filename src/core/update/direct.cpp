#include "core/update/direct.h"

#include <algorithm>

#include "core/base/router.h"
#include "rtreebulk/base/errors.h"
#include "rtreebulk/update/draft.h"

namespace rtreebulk {
namespace {

// Picks the child for `box`, widens its box if need be, and notes its index in `path`.
template <int D>
Link<D> choose_and_widen(Tree<D>& tree, const Link<D>& node, const Box<D>& box,
                         std::vector<size_t>& path) {
  std::vector<Link<D>> links;
  tree.read(node, links);
  const auto buffer = std::ranges::find(links, Role::kBuffer, &Link<D>::role);
  if (buffer == links.begin()) throw CorruptIndex(node.page.block, "A node has no children.");
  path.push_back(Router<D>({links.begin(), buffer}).route(box));
  Link<D>& child = links[path.back()];
  if (!child.box.contains(box)) {
    child.box.add(box);
    PageImage image;
    encode_links<D>(PageKind::kInner, node.level, links, image);
    LockedPage(tree.store(), node.page.block, Access::kExclusive).overwrite(image);
  }
  return child;
}

template <int D>
bool append_in_place(Tree<D>& tree, const Link<D>& leaf, const Entry<D>& entry) {
  std::vector<Entry<D>> entries;
  tree.read(leaf, entries);
  entries.push_back(entry);
  PageImage image;
  if (entries.size() > tree.limits().leaf_entries || !encode_entries<D>(entries, image)) {
    return false;
  }
  LockedPage(tree.store(), leaf.page.block, Access::kExclusive).overwrite(image);
  return true;
}

template <int D>
void split_leaf(Draft<D>& draft, InnerNode<D>& node, std::span<const size_t> path,
                const Entry<D>& entry) {
  if (node.level != kTwigLevel) {
    draft.descend(node, path[0],
                  [&](InnerNode<D>& child) { split_leaf(draft, child, path.subspan(1), entry); });
    return;
  }
  std::vector<Entry<D>> entries{entry};
  if (!node.children.empty()) {
    const auto leaf = node.children.begin() + static_cast<ptrdiff_t>(path.empty() ? 0 : path[0]);
    draft.tree().read(*leaf, entries);
    draft.retire(*leaf);
    node.children.erase(leaf);
  }
  draft.packer().write_leaves(entries, node.children);
  node.changed = true;
}

}  // namespace

template <int D>
void insert_directly(Tree<D>& tree, Shelf shelf, const Entry<D>& entry, size_t& published) {
  std::vector<size_t> path;
  if (std::optional<Link<D>> link = tree.read_meta().root(shelf)) {
    if (!link->box.contains(entry.box)) {
      link->box.add(entry.box);
      tree.update_meta([&](Meta<D>& meta) { meta.set_root(shelf, link); });
    }
    while (link->level != kLeafLevel) link = choose_and_widen(tree, *link, entry.box, path);
    if (append_in_place(tree, *link, entry)) {
      ++published;
      return;
    }
  }
  Draft<D> draft(tree, shelf);
  split_leaf<D>(draft, draft.root(), path, entry);
  draft.on_publish([&] { ++published; });
  draft.publish();
}

#define INSTANTIATE(D) template void insert_directly<D>(Tree<D>&, Shelf, const Entry<D>&, size_t&);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
