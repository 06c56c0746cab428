#include "core/update/inbox.h"

#include <algorithm>
#include <array>

#include "rtreebulk/base/errors.h"
#include "rtreebulk/base/sorter.h"

namespace rtreebulk {

template <int D>
std::optional<uint64_t> append_to_inbox(Tree<D>& tree, Shelf shelf,
                                        std::span<const Entry<D>> entries) {
  const size_t page_size = tree.least_leaf_capacity();
  const LockedPage meta_page(tree.store(), kMetaBlock, Access::kExclusive);
  Meta<D> meta;
  meta.decode(meta_page.bytes());
  uint64_t held = entries.size();
  Link<D>* open = nullptr;
  for (Link<D>& link : meta.links) {
    if (!is_inbox_page(link, shelf)) continue;
    held += link.weight;
    if (link.role == Role::kOpenInbox) open = &link;
  }
  PageImage meta_image;

  if (open != nullptr && open->weight + entries.size() <= page_size) {
    const LockedPage page(tree.store(), open->page.block, Access::kExclusive);
    const PageView<D> view = Tree<D>::expect(*open, page.bytes());
    if (view.size() != open->weight) {
      throw CorruptIndex(open->page.block, "The entry count is not the one that its link says.");
    }
    if (PageEdit entry; entries.size() == 1 && append_entry(view, entries[0], entry)) {
      PageEdit link;
      widen_link(PageView<D>(meta_page.bytes(), kMetaBlock), open - meta.links.data(),
                 entries[0].box, 1, link);
      const std::array<PageStore::Edit, 2> edits{
          {{meta_page.handle(), &link}, {page.handle(), &entry}}};
      tree.store().edit(edits);
      return held;
    }
    std::vector<Entry<D>> contents;
    contents.reserve(page_size);
    view.read(contents);
    contents.insert(contents.end(), entries.begin(), entries.end());
    PageImage image;
    if (!encode_entries<D>(contents, image)) {
      throw CorruptIndex(open->page.block, "The entries are too large for their page.");
    }
    open->box.add(bounds_of(entries));
    open->weight = contents.size();
    meta.encode(meta_image);
    const std::array<PageStore::Change, 2> changes{
        {{meta_page.handle(), &meta_image}, {page.handle(), &image}}};
    tree.store().overwrite(changes);
    return held;
  }

  const size_t room = link_capacity<D>() - kShelves.size();
  if (meta.links.size() + divide_up(entries.size(), page_size) > room) return std::nullopt;
  if (open != nullptr) open->role = Role::kSealedInbox;
  for_each_chunk(entries, page_size, [&](std::span<const Entry<D>> chunk) {
    Link<D> link = tree.write_leaf(chunk).value();
    link.role = chunk.size() < page_size ? Role::kOpenInbox : Role::kSealedInbox;
    link.shelf = shelf;
    meta.links.push_back(link);
  });
  meta.encode(meta_image);
  meta_page.overwrite(meta_image);
  return held;
}

template <int D>
std::vector<Link<D>> seal_inbox(Tree<D>& tree, Shelf shelf) {
  const auto in_inbox = [&](const Link<D>& link) { return is_inbox_page(link, shelf); };
  std::vector<Link<D>> pages;
  if (std::ranges::none_of(tree.read_meta().links, in_inbox)) return pages;
  tree.update_meta([&](Meta<D>& meta) {
    for (Link<D>& link : meta.links) {
      if (!in_inbox(link)) continue;
      link.role = Role::kSealedInbox;
      pages.push_back(link);
    }
  });
  return pages;
}

#define INSTANTIATE(D)                                                                             \
  template std::optional<uint64_t> append_to_inbox<D>(Tree<D>&, Shelf, std::span<const Entry<D>>); \
  template std::vector<Link<D>> seal_inbox<D>(Tree<D>&, Shelf);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
