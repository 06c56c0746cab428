#include "rtreebulk/update/insert.h"

#include "core/update/direct.h"
#include "core/update/gbi.h"
#include "core/update/inbox.h"
#include "core/update/loader.h"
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

// One batch on its way. Each step goes on from where the last has left `published`.
template <int D>
class Insertion {
 public:
  Insertion(Tree<D>& tree, Shelf shelf, std::span<Entry<D>> entries, Strategy strategy,
            size_t& published)
      : tree_(tree), shelf_(shelf), entries_(entries), strategy_(strategy), published_(published) {}

  void run() {
    if (strategy_ == Strategy::kDirect) {
      insert_one_by_one();
      return;
    }
    const size_t page_size = tree_.least_leaf_capacity();
    if (const auto held = entries_.size() * 2 <= page_size ? leave_in_inbox() : std::nullopt) {
      if (*held >= page_size) tend_inbox(/*may_wait=*/false);
      return;
    }
    if (strategy_ == Strategy::kAuto) insert_side_by_side();
    if (!rest().empty()) insert_under_lock();
  }

 private:
  [[nodiscard]] std::span<Entry<D>> rest() const { return entries_.subspan(published_); }
  [[nodiscard]] bool may_use_inbox() const {
    return rest().size() <= kMostInboxPages * tree_.least_leaf_capacity();
  }

  std::optional<uint64_t> leave_in_inbox() {
    if (!may_use_inbox()) return std::nullopt;
    const std::optional<uint64_t> held = append_to_inbox<D>(tree_, shelf_, rest());
    if (held) published_ = entries_.size();
    return held;
  }

  // Empties the inbox. Under `auto` the writer lock is the last resort, for one that keeps growing.
  void tend_inbox(bool may_wait) {
    if (strategy_ == Strategy::kAuto) {
      if (!tree_.turn_away_writers_without_claims(may_wait)) return;
      const ClaimLock staging(tree_.store(), kStagingClaim, Access::kShared, may_wait);
      if (!staging.held() || load_inbox(tree_, shelf_, may_wait)) return;
      if (inbox_size(tree_, shelf_) < kMostInboxPages * tree_.least_leaf_capacity()) return;
    }
    const WriterLock lock(tree_.store(), may_wait);
    if (lock.held()) drain_inbox_if_due(tree_, shelf_, strategy_);
  }

  void insert_side_by_side() {
    if (may_use_inbox() && !writer_lock_is_free(tree_.store()) && leave_in_inbox()) return;
    if (inbox_is_due(tree_, shelf_)) tend_inbox(/*may_wait=*/true);
    tree_.turn_away_writers_without_claims(/*may_wait=*/true);
    const ClaimLock staging(tree_.store(), kStagingClaim, Access::kShared);
    graft_on_open_ground(tree_, shelf_, entries_, published_);
    load(tree_, shelf_, entries_, published_);
  }

  void insert_under_lock() {
    WriterLock lock(tree_.store(), /*wait=*/false);
    if (!lock.held() && leave_in_inbox()) return;
    lock.wait();
    drain_inbox_if_due(tree_, shelf_, strategy_);
    if (strategy_ == Strategy::kGraft) {
      Draft<D> draft(tree_, shelf_);
      graft_clusters(draft, entries_, published_);
    }
    Draft<D> draft(tree_, shelf_);
    BufferedInsertion<D>(draft, laziness_of(strategy_)).insert(rest(), published_);
  }

  void insert_one_by_one() {
    if (!try_one_by_one(/*wait=*/false) && !leave_in_inbox()) try_one_by_one(/*wait=*/true);
  }

  bool try_one_by_one(bool wait) {
    const ClaimLock alone(tree_.store(), kStagingClaim, Access::kExclusive, wait);
    if (!alone.held()) return false;
    const WriterLock lock(tree_.store(), wait);
    if (!lock.held()) return false;
    drain_inbox_if_due(tree_, shelf_, strategy_);
    for (const Entry<D>& entry : entries_) insert_directly(tree_, shelf_, entry, published_);
    return true;
  }

  Tree<D>& tree_;
  Shelf shelf_;
  std::span<Entry<D>> entries_;
  Strategy strategy_;
  size_t& published_;
};

}  // namespace

template <int D>
void insert(Tree<D>& tree, Shelf shelf, std::span<Entry<D>> entries, Strategy strategy,
            size_t& published) {
  published = 0;
  if (!entries.empty()) Insertion<D>(tree, shelf, entries, strategy, published).run();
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
