#include "rtreebulk/update/insert.h"

#include "core/update/direct.h"
#include "core/update/gbi.h"
#include "core/update/inbox.h"
#include "core/update/steps.h"
#include "rtreebulk/update/buffers.h"

namespace rtreebulk {
namespace {

// Writing more under the metapage's lock would keep readers waiting.
constexpr size_t kMostInboxPages = 8;

Laziness laziness_of(Strategy strategy) {
  return strategy == Strategy::kAuto ? Laziness::kWhenSpread : Laziness::kAlways;
}

template <int D>
void drain_inbox_if_due(Tree<D>& tree, Shelf shelf, Strategy strategy) {
  if (!inbox_is_due(tree, shelf)) return;
  Draft<D> draft(tree, shelf);
  BufferedInsertion<D>(draft, laziness_of(strategy)).drain_inbox();
}

template <int D>
void insert_locked(Tree<D>& tree, Shelf shelf, std::span<Entry<D>> entries, Strategy strategy,
                   size_t& published) {
  drain_inbox_if_due(tree, shelf, strategy);
  if (strategy == Strategy::kDirect) {
    for (const Entry<D>& entry : entries) insert_directly(tree, shelf, entry, published);
    return;
  }
  if (strategy != Strategy::kBuffer) {
    Draft<D> draft(tree, shelf);
    (strategy == Strategy::kGraft ? graft_clusters<D> : graft_on_open_ground<D>)(draft, entries,
                                                                                 published);
  }
  Draft<D> draft(tree, shelf);
  BufferedInsertion<D>(draft, laziness_of(strategy)).insert(entries.subspan(published), published);
}

}  // namespace

template <int D>
void insert(Tree<D>& tree, Shelf shelf, std::span<Entry<D>> entries, Strategy strategy,
            size_t& published) {
  published = 0;
  if (entries.empty()) return;
  const size_t page_size = tree.least_leaf_capacity();
  if (strategy != Strategy::kDirect && entries.size() * 2 <= page_size) {
    if (const std::optional<uint64_t> held = append_to_inbox<D>(tree, shelf, entries)) {
      published = entries.size();
      if (*held < page_size) return;
      const WriterLock lock(tree.store(), /*wait=*/false);
      if (lock.held()) drain_inbox_if_due(tree, shelf, strategy);
      return;
    }
  }
  WriterLock lock(tree.store(), /*wait=*/false);
  if (!lock.held() && entries.size() <= kMostInboxPages * page_size &&
      append_to_inbox<D>(tree, shelf, entries)) {
    published = entries.size();
    return;
  }
  lock.wait();
  insert_locked(tree, shelf, entries, strategy, published);
}

template <int D>
uint64_t flush(Tree<D>& tree, const std::function<void()>& pause) {
  uint64_t moved = 0;
  const auto step = [&](Draft<D>& draft, uint64_t twigs) {
    BufferedInsertion<D> buffers(draft, Laziness::kAlways);
    const bool done = buffers.empty_all(twigs);
    moved += buffers.reached_leaves();
    return done;
  };
  for (const Shelf shelf : kShelves) {
    const uint64_t from_inbox = run_in_steps<D>(tree, shelf, step, pause);
    moved += from_inbox;
  }
  return moved;
}

#define INSTANTIATE(D)                                                              \
  template void insert<D>(Tree<D>&, Shelf, std::span<Entry<D>>, Strategy, size_t&); \
  template uint64_t flush<D>(Tree<D>&, const std::function<void()>&);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
