#include "rtreebulk/storage/dead_marks.h"

#include <algorithm>

namespace rtreebulk {
namespace {

bool is_unchanged(const LeafRead& leaf, const std::byte* page) {
  const PageHead header = header_of(page);
  return !is_free(page) && header.stamp == leaf.page.stamp && header.count == leaf.entries;
}

// Where the first TID words of a run lie.
template <int D>
size_t words_of(const PageView<D>& page, size_t run) {
  return page.layout().run_start(run) + page.layout().payload;
}

// A scan usually brings a row or two, and most runs can then be ruled out without being decoded.
template <int D>
bool may_hold(const PageView<D>& page, size_t run, std::span<const Tid> dead) {
  constexpr size_t kFew = 16;
  if (dead.size() > kFew) return true;
  std::array<uint32_t, kRunLength> words;
  std::memcpy(words.data(), page.bytes() + words_of(page, run), sizeof words);
  uint32_t hits = 0;
  for (const Tid tid : dead) {
    const uint32_t sought = page.kind() == PageKind::kNarrowEntries
                                ? block_of(tid) << Run<D>::kNarrowOffsetBits | offset_of(tid)
                                : block_of(tid);
    for (const uint32_t word : words) hits += word == sought ? 1 : 0;
  }
  return hits > 0;
}

// False if the page has yet to choose its bit, or if the marks are many.
template <int D>
bool mark_in_place(const PageView<D>& page, std::span<const RunMask> found, PageEdit& edit) {
  const int bit = header_of(page.bytes()).mark_bit;
  size_t count = 0;
  for (const RunMask mask : found) count += std::popcount(mask);
  if (bit == 0 || count > PageEdit::kMostPieces) return false;
  for (size_t run = 0; run < found.size(); ++run) {
    for_each_bit(found[run], [&](size_t i) {
      uint32_t word = 0;
      const size_t at = words_of(page, run) + i * sizeof word;
      std::memcpy(&word, page.bytes() + at, sizeof word);
      edit.put(at, word | 1U << bit);
    });
  }
  return true;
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
      if (!may_hold(view, index, dead)) continue;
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
  const PageView<D> view(page.bytes(), leaf.page.block);
  if (PageEdit edit; mark_in_place(view, found, edit)) {
    page.edit(edit);
    return;
  }
  PageImage image;
  view.copy_to(image);
  if (mark_entries<D>(image, found)) page.overwrite(image);
}

#define INSTANTIATE(D) \
  template void mark_dead<D>(PageStore&, const LeafRead&, std::span<const Tid>);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
