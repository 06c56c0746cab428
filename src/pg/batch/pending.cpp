#include "pg/batch/pending.h"

#include <map>
#include <stdexcept>

#include "pg/batch/batch.h"

extern "C" {
#include "access/relation.h"
#include "access/xact.h"
#include "storage/lmgr.h"
#include "utils/resowner.h"
}

namespace rtreebulk::pg {
namespace {

using Batches = std::map<RelationFile, std::unique_ptr<Batch>>;
Batches batches;
size_t total_bytes = 0;  // Of the batches that are not superseded.

size_t counted_bytes(const Batch& batch) { return batch.superseded() ? 0 : batch.bytes(); }

Batches::iterator remove(Batches::iterator batch) {
  total_bytes -= counted_bytes(*batch->second);
  return batches.erase(batch);
}

// Applies a change that may empty, supersede or revive a batch, and returns the next batch.
template <class Change>
Batches::iterator update(Batches::iterator batch, Change&& change) {
  total_bytes -= counted_bytes(*batch->second);
  change(*batch->second);
  total_bytes += counted_bytes(*batch->second);
  return batch->second->empty() ? remove(batch) : std::next(batch);
}

// Returns null unless the batch's file belongs to an index of its kind.
Relation open_index_of(Batches::value_type& batch) {
  Relation index = open_owner(batch.first, batch.second->index);
  if (index == nullptr) return nullptr;
  if (is_rtreebulk(index->rd_indam) && shape_of(index).dimensions() == batch.second->dimensions())
    return index;
  relation_close(index, RowExclusiveLock);
  return nullptr;
}

Batches::iterator flush(Batches::iterator batch) {
  if (batch->second->superseded()) return std::next(batch);
  Relation index = call_server([&] { return open_index_of(*batch); });
  if (index == nullptr) {
    throw SqlError{ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                   "an rtreebulk index lost its file while rows waited to enter it",
                   "The index had OID " + std::to_string(batch->second->index) + ".",
                   "Insert the rows and replace the file in separate transactions."};
  }
  batch->second->write(index);
  call_server([&] { relation_close(index, RowExclusiveLock); });
  return remove(batch);
}

// The executor gives an index's lock back when its statement ends. Waiting for it again could
// deadlock with a command that has meanwhile locked the index and wants the table.
void keep_lock(Relation index) {
  ResourceOwner outer = std::exchange(CurrentResourceOwner, CurTransactionResourceOwner);
  LockRelationOid(RelationGetRelid(index), RowExclusiveLock);
  CurrentResourceOwner = outer;
}

template <int D>
BatchOf<D>* find_batch(Relation index) {
  const auto found = batches.find(file_of(index));
  return found == batches.end() ? nullptr : static_cast<BatchOf<D>*>(found->second.get());
}

template <int D>
BatchOf<D>& batch_with_room(Relation index, Shelf shelf) {
  const size_t limit = kilobytes(batch_memory);
  if (total_bytes + sizeof(Entry<D>) > limit) flush_all_pending();
  BatchOf<D>* batch = find_batch<D>(index);
  if (batch == nullptr) {
    call_server([&] { keep_lock(index); });
    auto made = std::make_unique<BatchOf<D>>(RelationGetRelid(index));
    batch = made.get();
    batches.emplace(file_of(index), std::move(made));
    total_bytes += batch->bytes();
  }
  const size_t before = batch->bytes();
  batch->queue(shelf).grow(limit - std::min(limit, total_bytes));
  total_bytes += batch->bytes() - before;
  return *batch;
}

}  // namespace

template <int D>
void add_entry(Relation index, const Row<D>& row, bool may_wait,
               const SpeculativeRow* speculative) {
  BatchOf<D>* batch = find_batch<D>(index);
  if (batch != nullptr) {
    if (batch->superseded()) throw std::logic_error("A file that was given up is in use again.");
    batch->settle(index, row.entry.tid);
  }
  if (!may_wait) {
    Entry<D> entry = row.entry;
    size_t published = 0;
    write_entries<D>(index, row.shelf, {&entry, 1}, published);
    return;
  }
  if (batch == nullptr || batch->queue(row.shelf).full()) {
    batch = &batch_with_room<D>(index, row.shelf);
  }
  batch->add(row, GetCurrentSubTransactionId(), speculative);
}

#define INSTANTIATE(D) \
  template void add_entry<D>(Relation, const Row<D>&, bool, const SpeculativeRow*);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

void flush_pending(Oid index) {
  if (total_bytes == 0) return;
  const auto found = batches.find(call_server([&] {
    Relation opened = RelationIdGetRelation(index);
    if (opened == nullptr) return RelationFile{};
    const RelationFile file = file_of(opened);
    RelationClose(opened);
    return file;
  }));
  if (found != batches.end()) flush(found);
}

void flush_all_pending() {
  for (auto batch = batches.begin(); batch != batches.end();) batch = flush(batch);
}

void supersede_pending(Relation index) {
  // A file that is emptied in place does not come back.
  if (const auto same = batches.find(file_of(index)); same != batches.end()) remove(same);
  for (auto batch = batches.begin(); batch != batches.end();) {
    const bool is_obsolete = batch->second->index == RelationGetRelid(index) && call_server([&] {
                               Relation heir = open_index_of(*batch);
                               if (heir != nullptr) relation_close(heir, RowExclusiveLock);
                               return heir == nullptr;
                             });
    batch = !is_obsolete ? std::next(batch) : update(batch, [](Batch& obsolete) {
      obsolete.drop_from(GetCurrentSubTransactionId());
      if (!obsolete.superseded()) obsolete.superseded_by = GetCurrentSubTransactionId();
    });
  }
}

size_t pending_bytes() noexcept { return total_bytes; }

void commit_pending_subtransaction(SubTransactionId committed, SubTransactionId parent) noexcept {
  for (const auto& [file, batch] : batches) batch->commit(committed, parent);
}

void abort_pending_subtransaction(SubTransactionId aborted) noexcept {
  for (auto batch = batches.begin(); batch != batches.end();) {
    batch = update(batch, [&](Batch& shortened) {
      shortened.drop_from(aborted);
      if (shortened.superseded_by >= aborted) shortened.superseded_by = InvalidSubTransactionId;
    });
  }
}

void discard_all_pending() noexcept {
  batches.clear();
  total_bytes = 0;
}

}  // namespace rtreebulk::pg
