#include "pg/batch/pending.h"

#include <map>
#include <vector>

#include "pg/index/buffer_store.h"
#include "pg/server/guard.h"
#include "rtreebulk/base/growing_array.h"

extern "C" {
#include "access/relation.h"
#include "access/xact.h"
#include "storage/predicate.h"
}

namespace rtreebulk::pg {
namespace {

// The waiting entries of one shelf of one index, oldest first.
//
// Subtransactions are numbered as they start, so those that abort together are the ones from some
// number on, and their entries are the last ones.
class Batch {
 public:
  virtual ~Batch() = default;

  [[nodiscard]] virtual size_t bytes() const = 0;
  [[nodiscard]] bool empty() const { return stretches_.empty(); }
  [[nodiscard]] bool superseded() const { return superseded_by_ != InvalidSubTransactionId; }

  // Writing reorders entries, so each subtransaction's are written on their own. If that fails
  // half-way and the error is caught, exactly those that were not written are still here.
  void flush(Relation index, Shelf shelf) {
    while (!stretches_.empty()) {
      const size_t first = stretches_.back().first;
      size_t published = 0;
      try {
        write(index, shelf, first, published);
      } catch (...) {
        erase(first, published);
        throw;
      }
      erase(first, published);
      stretches_.pop_back();
    }
  }

  void commit(SubTransactionId committed, SubTransactionId parent) {
    while (stretches_.size() > 1 && stretches_.back().owner >= committed &&
           stretches_[stretches_.size() - 2].owner >= parent) {
      stretches_.pop_back();
    }
  }

  void abort(SubTransactionId aborted) {
    drop_from(aborted);
    if (superseded_by_ >= aborted) superseded_by_ = InvalidSubTransactionId;
  }

  void supersede(SubTransactionId by) {
    drop_from(by);
    if (!superseded()) superseded_by_ = by;
  }

 protected:
  void note_owner(SubTransactionId owner) {
    if (stretches_.empty() || stretches_.back().owner < owner)
      stretches_.push_back({owner, size()});
  }

 private:
  struct Stretch {
    SubTransactionId owner;
    size_t first;
  };

  [[nodiscard]] virtual size_t size() const = 0;
  virtual void erase(size_t first, size_t count) = 0;
  virtual void write(Relation index, Shelf shelf, size_t first, size_t& published) = 0;

  void drop_from(SubTransactionId first_owner) {
    for (; !stretches_.empty() && stretches_.back().owner >= first_owner; stretches_.pop_back()) {
      erase(stretches_.back().first, size() - stretches_.back().first);
    }
  }

  std::vector<Stretch> stretches_;
  SubTransactionId superseded_by_ = InvalidSubTransactionId;
};

template <int D>
class BatchOf final : public Batch {
 public:
  static constexpr size_t kOverhead = 256;

  [[nodiscard]] size_t bytes() const override {
    return kOverhead + entries_.capacity() * sizeof(Entry<D>);
  }
  [[nodiscard]] bool full() const { return entries_.full(); }

  void grow(size_t most_bytes) {
    const size_t most = std::max<size_t>(1, most_bytes / sizeof(Entry<D>));
    entries_.reserve(std::min(entries_.next_capacity(), entries_.capacity() + most));
  }

  void add(const Entry<D>& entry) {
    note_owner(GetCurrentSubTransactionId());
    entries_.push_back(entry);
  }

 private:
  [[nodiscard]] size_t size() const override { return entries_.size(); }
  void erase(size_t first, size_t count) override { entries_.erase(first, count); }
  void write(Relation index, Shelf shelf, size_t first, size_t& published) override {
    write_entries<D>(index, shelf, entries_.items().subspan(first), published);
  }

  GrowingArray<Entry<D>> entries_;
};

// An index has at most one batch a shelf that is not superseded.
using Place = std::pair<Oid, Shelf>;
using Batches = std::multimap<Place, std::unique_ptr<Batch>>;
Batches batches;
size_t total_bytes = 0;  // Of the batches that are not superseded.
Batches::value_type* last_used = nullptr;

Batches::iterator remove(Batches::iterator batch) {
  last_used = nullptr;
  if (!batch->second->superseded()) total_bytes -= batch->second->bytes();
  return batches.erase(batch);
}

// Applies a change that may empty, supersede or revive batches.
template <class Change>
void update(Batches::iterator first, Batches::iterator last, Change&& change) {
  last_used = nullptr;
  while (first != last) {
    Batch& batch = *first->second;
    if (!batch.superseded()) total_bytes -= batch.bytes();
    change(batch);
    if (!batch.superseded()) total_bytes += batch.bytes();
    first = batch.empty() ? remove(first) : std::next(first);
  }
}

void flush_range(Batches::iterator first, Batches::iterator last) {
  while (first != last) {
    if (first->second->superseded()) {
      ++first;
      continue;
    }
    const Place place = first->first;
    Relation index = call_server([&] { return try_relation_open(place.first, RowExclusiveLock); });
    if (index != nullptr) {
      first->second->flush(index, place.second);
      call_server([&] { relation_close(index, RowExclusiveLock); });
    }
    first = remove(first);
  }
}

Batches::iterator first_of(Oid index) { return batches.lower_bound({index, kShelves.front()}); }
Batches::iterator end_of(Oid index) { return batches.upper_bound({index, kShelves.back()}); }

template <int D>
BatchOf<D>& batch_at(const Place& place) {
  if (last_used == nullptr || last_used->first != place) {
    auto [found, end] = batches.equal_range(place);
    while (found != end && found->second->superseded()) ++found;
    if (found == end) {
      found = batches.emplace(place, std::make_unique<BatchOf<D>>());
      total_bytes += found->second->bytes();
    }
    last_used = &*found;
  }
  return static_cast<BatchOf<D>&>(*last_used->second);
}

}  // namespace

template <int D>
void write_entries(Relation index, Shelf shelf, std::span<Entry<D>> entries, size_t& published) {
  BufferStore store(index);
  Tree<D> tree(store, limits_of<D>(index, kilobytes(batch_memory) / 4));
  insert(tree, shelf, entries, options_of(index).insert_strategy, published);
  // A serializable reader that came while the rows waited here has not seen them.
  call_server([&] { CheckForSerializableConflictIn(index, nullptr, InvalidBlockNumber); });
}

template <int D>
void add_pending(Relation index, const Row<D>& row) {
  const Place place{RelationGetRelid(index), row.shelf};
  BatchOf<D>* batch = &batch_at<D>(place);
  if (batch->full()) {
    const size_t limit = kilobytes(batch_memory);
    if (total_bytes + sizeof(Entry<D>) > limit) {
      flush_all_pending();
      batch = &batch_at<D>(place);
    }
    const size_t before = batch->bytes();
    batch->grow(limit - std::min(limit, total_bytes));
    total_bytes += batch->bytes() - before;
  }
  batch->add(row.entry);
}

#define INSTANTIATE(D)                                                           \
  template void write_entries<D>(Relation, Shelf, std::span<Entry<D>>, size_t&); \
  template void add_pending<D>(Relation, const Row<D>&);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

void flush_pending(Oid index) { flush_range(first_of(index), end_of(index)); }

void flush_all_pending() { flush_range(batches.begin(), batches.end()); }

void supersede_pending(Oid index) {
  update(first_of(index), end_of(index),
         [](Batch& batch) { batch.supersede(GetCurrentSubTransactionId()); });
}

void commit_pending_subtransaction(SubTransactionId committed, SubTransactionId parent) noexcept {
  for (const auto& [place, batch] : batches) batch->commit(committed, parent);
}

void abort_pending_subtransaction(SubTransactionId aborted) noexcept {
  update(batches.begin(), batches.end(), [&](Batch& batch) { batch.abort(aborted); });
}

void discard_all_pending() noexcept {
  batches.clear();
  total_bytes = 0;
  last_used = nullptr;
}

}  // namespace rtreebulk::pg
