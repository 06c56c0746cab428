#include "rtreebulk/storage/tree.h"

#include <limits>

#include "rtreebulk/base/assertion.h"
#include "rtreebulk/base/errors.h"

namespace rtreebulk {
namespace {

constexpr size_t kVersionAt = sizeof(PageHead) + offsetof(LinkHeader, format_version);

uint16_t version_of(const std::byte* metapage) {
  uint16_t version = 0;
  std::memcpy(&version, metapage + kVersionAt, sizeof version);
  return version;
}

}  // namespace

template <int D>
void Meta<D>::decode(const std::byte* page) {
  links.clear();
  PageView<D>(page, kMetaBlock).read(links);
  version = version_of(page);
  ShelfSet rooted;
  size_t inbox_pages = 0;
  for (const Link<D>& link : links) {
    if (link.role != Role::kChild) {
      ++inbox_pages;
      continue;
    }
    if (rooted.has(link.shelf)) throw CorruptIndex(kMetaBlock, "A tree has two roots.");
    rooted.add(link.shelf);
  }
  if (inbox_pages + kShelves.size() > link_capacity<D>()) {
    throw CorruptIndex(kMetaBlock, "The inbox leaves no room for the roots.");
  }
}

template <int D>
void Meta<D>::encode(PageImage& image) const {
  RTREEBULK_ASSERT(version == format_version(D) || version == version_with_claims(D));
  encode_links<D>(PageKind::kMeta, kLeafLevel, links, image);
  std::memcpy(&image.bytes[kVersionAt], &version, sizeof version);
}

template <int D>
std::optional<Link<D>> Meta<D>::root(Shelf shelf) const {
  for (Link<D> link : links) {
    if (link.role != Role::kChild || link.shelf != shelf) continue;
    link.shelf = Shelf::kRegular;
    return link;
  }
  return std::nullopt;
}

template <int D>
void Meta<D>::set_root(Shelf shelf, const std::optional<Link<D>>& root) {
  auto place = std::ranges::find_if(
      links, [&](const Link<D>& link) { return link.role == Role::kChild && link.shelf == shelf; });
  place = place == links.end() ? links.begin() : links.erase(place);
  if (root) links.insert(place, *root)->shelf = shelf;
}

template <int D>
std::optional<PageView<D>> follow(const Link<D>& link, const std::byte* page) {
  if (link.page.block == kMetaBlock)
    throw CorruptIndex(kMetaBlock, "A link leads to the metapage.");
  if (is_free(page) || header_of(page).stamp != link.page.stamp) return std::nullopt;
  const PageView<D> view(page, link.page.block);
  if (view.level() != link.level) {
    throw CorruptIndex(link.page.block, "The page is not at the level that its link says.");
  }
  return view;
}

template <int D>
Meta<D> Tree<D>::read_meta() const {
  Meta<D> meta;
  meta.decode(LockedPage(store_, kMetaBlock, Access::kShared).bytes());
  return meta;
}

// Such a writer holds the writer lock or the metapage, and reads the metapage once it has them. So
// after this it is neither at work nor able to start.
template <int D>
bool Tree<D>::turn_away_writers_without_claims(bool may_wait) {
  if (version_of(LockedPage(store_, kMetaBlock, Access::kShared).bytes()) == version_with_claims(D))
    return true;
  const WriterLock lock(store_, may_wait);
  if (lock.held()) update_meta([](Meta<D>& meta) { meta.version = version_with_claims(D); });
  return lock.held();
}

template <int D>
PageView<D> Tree<D>::expect(const Link<D>& link, const std::byte* page) {
  const std::optional<PageView<D>> view = follow(link, page);
  if (!view) throw LostPage(link.page.block);
  return *view;
}

template <int D>
void Tree<D>::read(const Link<D>& link, std::vector<Entry<D>>& out) const {
  expect(link, LockedPage(store_, link.page.block, Access::kShared).bytes()).read(out);
}

template <int D>
void Tree<D>::read(const Link<D>& link, std::vector<Link<D>>& out) const {
  expect(link, LockedPage(store_, link.page.block, Access::kShared).bytes()).read(out);
}

template <int D>
PageId Tree<D>::write_new(PageImage& image) {
  const PageId page = store_.write_new(image);
  if (written_ != nullptr) written_->push_back(page);
  return page;
}

template <int D>
std::optional<Link<D>> Tree<D>::write_leaf(std::span<const Entry<D>> entries) {
  PageImage image;
  if (entries.size() > limits_.leaf_entries || !encode_entries(entries, image)) return std::nullopt;
  return Link<D>{.box = bounds_of(entries),
                 .page = write_new(image),
                 .weight = static_cast<uint32_t>(entries.size()),
                 .level = kLeafLevel};
}

template <int D>
Link<D> Tree<D>::write_node(Level level, std::span<const Link<D>> links) {
  RTREEBULK_ASSERT(!links.empty());
  RTREEBULK_ASSERT(
      std::ranges::all_of(links, [&](const Link<D>& link) { return link.level < level; }));
  PageImage image;
  encode_links(PageKind::kInner, level, links, image);
  const uint64_t heaviest = std::numeric_limits<uint32_t>::max();
  return {.box = bounds_of(links),
          .page = write_new(image),
          .weight = static_cast<uint32_t>(std::min(weight_of(links), heaviest)),
          .level = level,
          .has_buffered = std::ranges::any_of(links, [](const Link<D>& link) {
            return link.role == Role::kBuffer || link.has_buffered;
          })};
}

template <int D>
size_t Tree<D>::leaf_capacity(std::span<const Entry<D>> entries) const {
  if (limits_.leaf_entries <= least_capacity<D>(limits_.width)) return limits_.leaf_entries;
  return std::min(limits_.leaf_entries, typical_capacity(entries));
}

template <int D>
size_t Tree<D>::leaf_target(std::span<const Entry<D>> entries) const {
  return std::max<size_t>(1, leaf_capacity(entries) * limits_.fillfactor / 100);
}

#define INSTANTIATE(D)     \
  template struct Meta<D>; \
  template class Tree<D>;  \
  template std::optional<PageView<D>> follow<D>(const Link<D>&, const std::byte*);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
