#include "core/update/direct.h"

#include <algorithm>

#include "core/base/router.h"
#include "rtreebulk/base/errors.h"
#include "rtreebulk/update/draft.h"

namespace rtreebulk {
namespace {

template <int D>
struct Child {
  size_t index;
  Link<D> link;
};

// The smallest child that contains the box, which the run table finds without reading the others.
template <int D>
std::optional<Child<D>> child_around(const PageView<D>& page, const Axes<D>& axes,
                                     const Box<D>& box) {
  const auto filter = Filter<D>::overlapping({.lo = box.hi, .hi = box.lo});
  std::optional<Child<D>> best;
  Run<D> run;
  for_each_bit(kernels::match(page.run_table(), filter.axes.data()), [&](size_t index) {
    page.load(index, run);
    for_each_bit(run.match(filter), [&](size_t i) {
      if (run.leads_to_buffer(i)) return;
      if (!best || axes.margin(run.box(i)) < axes.margin(best->link.box)) {
        best = {index * kRunLength + i, run.link(i)};
      }
    });
  });
  return best;
}

// Picks the child for `box`, and widens its box if need be.
template <int D>
Child<D> choose_and_widen(Tree<D>& tree, const Link<D>& node, const Box<D>& box) {
  std::vector<Link<D>> links;
  {
    const LockedPage page(tree.store(), node.page.block, Access::kShared);
    const PageView<D> view = Tree<D>::expect(node, page.bytes());
    if (const auto child = child_around(view, Axes<D>(node.box), box)) return *child;
    view.read(links);
  }
  const auto buffer = std::ranges::find(links, Role::kBuffer, &Link<D>::role);
  if (buffer == links.begin()) throw CorruptIndex(node.page.block, "A node has no children.");
  const size_t index = Router<D>({links.begin(), buffer}).route(box);
  const LockedPage page(tree.store(), node.page.block, Access::kExclusive);
  PageEdit edit;
  widen_link(Tree<D>::expect(node, page.bytes()), index, box, 0, edit);
  page.edit(edit);
  return {index, links[index]};
}

template <int D>
bool append_in_place(Tree<D>& tree, const Link<D>& leaf, const Entry<D>& entry) {
  const LockedPage page(tree.store(), leaf.page.block, Access::kExclusive);
  const PageView<D> view = Tree<D>::expect(leaf, page.bytes());
  if (view.size() >= tree.limits().leaf_entries) return false;
  if (PageEdit edit; append_entry(view, entry, edit)) {
    page.edit(edit);
    return true;
  }
  std::vector<Entry<D>> entries;
  view.read(entries);
  entries.push_back(entry);
  PageImage image;
  if (!encode_entries<D>(entries, image)) return false;
  page.overwrite(image);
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
    while (link->level != kLeafLevel) {
      const Child<D> child = choose_and_widen(tree, *link, entry.box);
      path.push_back(child.index);
      link = child.link;
    }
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
