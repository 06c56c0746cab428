#include "rtreebulk/storage/reader.h"

#include "rtreebulk/base/errors.h"

namespace rtreebulk {

template <int D>
void TreeReader<D>::refresh() {
  // Direct insertion widens boxes in place, so a copy may hide entries that the new view must see.
  cache_.clear();
  const LockedPage page(store_, kMetaBlock, Access::kShared);
  meta_.decode(page.bytes());
  vacuums_ = vacuums_of(page.bytes());
  skips_dead_ = store_.may_skip_dead();
}

template <int D>
void TreeReader<D>::note_leaves(bool go_on) {
  notes_leaves_ = go_on;
  leaves_.erase(leaves_.begin(), leaves_.end() - (go_on && !leaves_.empty() ? 1 : 0));
}

template <int D>
bool TreeReader<D>::has(Shelf shelf) const {
  return std::ranges::any_of(tops(), [&](const Link<D>& link) { return link.shelf == shelf; });
}

template <int D>
void TreeReader<D>::recover(const Link<D>& lost) {
  if (last_lost_ == lost.page) {
    throw CorruptIndex(lost.page.block, "A link leads to a free or reused page.");
  }
  last_lost_ = lost.page;
  refresh();
}

template <int D>
void TreeReader<D>::keep(const Link<D>& link, const PageView<D>& view) {
  cache_.resize(kCacheSlots);
  std::unique_ptr<CachedPage>& slot = cache_[number(link.page.block) % kCacheSlots];
  // The first page keeps its slot: replacing it would cost a copy on every miss of a large tree.
  if (slot) return;
  auto copy = std::make_unique_for_overwrite<CachedPage>();
  copy->id = link.page;
  std::memcpy(copy->bytes.data(), view.bytes(), kPageBytes);
  copy->view.emplace(copy->bytes.data(), link.page.block);
  slot = std::move(copy);
}

#define INSTANTIATE(D) template class TreeReader<D>;
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
