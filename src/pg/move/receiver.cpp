#include "pg/move/receiver.h"

#include <optional>

#include "pg/index/buffer_store.h"
#include "pg/server/guard.h"
#include "rtreebulk/base/growing_array.h"
#include "rtreebulk/move/migration.h"

namespace rtreebulk::pg {
namespace {

// A third of the memory each is for the map, the insertion queues and packing.
template <int D>
class MergingReceiver final : public Receiver<D> {
 public:
  MergingReceiver(const Move& move, size_t memory_bytes) : move_(move), share_(memory_bytes / 3) {}

  void take(Tid indexed_as, const Entry<D>& entry) override {
    moved_.add(indexed_as, entry.tid);
    fingerprints_ += fingerprint(entry);
  }

  [[nodiscard]] bool is_full() const override { return moved_.bytes() >= share_; }

  void deliver(MergeCounts& counts) override {
    if (moved_.empty()) return;
    moved_.seal();
    const MergeCounts round = merge();
    if (round.fingerprints != std::exchange(fingerprints_, 0)) {
      throw SqlError{ERRCODE_INDEX_CORRUPTED,
                     std::string("index \"") + RelationGetRelationName(move_.source.index) +
                         "\" does not match its table",
                     "An entry is missing, is there twice, or has the wrong box.",
                     "Please REINDEX it."};
    }
    counts.subtrees_grafted += round.subtrees_grafted;
    counts.subtrees_decomposed += round.subtrees_decomposed;
    counts.entries_inserted += round.entries_inserted;
    moved_.clear();
  }

 private:
  MergeCounts merge() {
    BufferStore giving_store(move_.source.index);
    BufferStore receiving_store(move_.target.index);
    const bool giving_first =
        RelationGetRelid(move_.source.index) < RelationGetRelid(move_.target.index);
    const WriterLock first(giving_first ? giving_store : receiving_store);
    const WriterLock second(giving_first ? receiving_store : giving_store);
    Tree<D> receiving(receiving_store, limits_of<D>(move_.target.index, share_));
    const Tree<D> giving(giving_store, limits_of<D>(move_.source.index));
    return merge_trees(receiving, giving, moved_, share_, Stragglers::kIntoBuffers);
  }

  const Move& move_;
  size_t share_;
  TidMap moved_;
  uint64_t fingerprints_ = 0;
};

// Two thirds of the memory are for the entries and a third for packing.
template <int D>
class MigratingReceiver final : public Receiver<D> {
 public:
  MigratingReceiver(const Move& move, size_t memory_bytes)
      : move_(move), share_(memory_bytes / 3) {}

  void take(Tid /*indexed_as*/, const Entry<D>& entry) override {
    if (entries_.full()) entries_.reserve(entries_.next_capacity());
    entries_.push_back(entry);
  }

  [[nodiscard]] bool is_full() const override {
    return entries_.size() * (sizeof(Entry<D>) + sizeof(uint16_t)) >= 2 * share_;
  }

  void deliver(MergeCounts& counts) override {
    if (entries_.size() == 0) return;
    BufferStore store(move_.target.index);
    const WriterLock lock(store);
    Tree<D> tree(store, limits_of<D>(move_.target.index, share_));
    Draft<D> draft(tree, Shelf::kRegular);
    insert_together(draft, entries_.items(), Stragglers::kIntoBuffers);
    counts.entries_inserted += entries_.size();
    entries_.clear();
  }

 private:
  const Move& move_;
  size_t share_;
  GrowingArray<Entry<D>> entries_;
};

}  // namespace

template <int D>
std::unique_ptr<Receiver<D>> merging_receiver(const Move& move, size_t memory_bytes) {
  return std::make_unique<MergingReceiver<D>>(move, memory_bytes);
}

template <int D>
std::unique_ptr<Receiver<D>> migrating_receiver(const Move& move, size_t memory_bytes) {
  return std::make_unique<MigratingReceiver<D>>(move, memory_bytes);
}

#define INSTANTIATE(D)                                                            \
  template std::unique_ptr<Receiver<D>> merging_receiver<D>(const Move&, size_t); \
  template std::unique_ptr<Receiver<D>> migrating_receiver<D>(const Move&, size_t);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk::pg
