#include "rtreebulk/storage/dead_marks.h"

#include <algorithm>

namespace rtreebulk {
namespace {

bool is_unchanged(const LeafRead& leaf, const std::byte* page) {
  const PageHead header = header_of(page);
  return !is_free(page) && header.stamp == leaf.page.stamp && header.count == leaf.entries;
}

}  // namespace

template <int D>
void mark_dead(PageStore& store, const LeafRead& leaf, std::span<const Tid> dead) {
  if (dead.empty()) return;
  std::array<RunMask, kRunLength> found{};
  {
    const LockedPage page(store, leaf.page.block, Access::kShared);
    if (!is_unchanged(leaf, page.bytes())) return;
    const PageView<D> view(page.bytes(), leaf.page.block);
    Run<D> run;
    for (size_t index = 0; index < view.runs(); ++index) {
      view.load(index, run);
      for (size_t i = 0; i < run.size(); ++i) {
        found[index] |= RunMask{std::ranges::binary_search(dead, run.tid(i))} << i;
      }
      found[index] &= ~run.marked();
    }
  }
  if (found == decltype(found){}) return;
  const LockedPage page(store, leaf.page.block, Access::kExclusive);
  if (!is_unchanged(leaf, page.bytes())) return;
  PageImage image;
  PageView<D>(page.bytes(), leaf.page.block).copy_to(image);
  if (mark_entries<D>(image, found)) page.overwrite(image);
}

#define INSTANTIATE(D) \
  template void mark_dead<D>(PageStore&, const LeafRead&, std::span<const Tid>);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
