// The entries that wait for one index file. Its members throw C++ exceptions.
#pragma once

#include "pg/server/compat.h"

#include <array>
#include <optional>

#include "pg/batch/entry_queue.h"
#include "pg/batch/speculative_row.h"
#include "pg/server/guard.h"

namespace rtreebulk::pg {

class Batch {
 public:
  explicit Batch(Oid index) : index(index) {}
  virtual ~Batch() = default;

  [[nodiscard]] virtual int dimensions() const = 0;
  [[nodiscard]] virtual size_t bytes() const = 0;
  [[nodiscard]] virtual bool empty() const = 0;
  virtual void write(Relation opened) = 0;
  virtual void commit(SubTransactionId committed, SubTransactionId parent) = 0;
  virtual void drop_from(SubTransactionId first_owner) = 0;

  [[nodiscard]] bool superseded() const { return superseded_by != InvalidSubTransactionId; }

  Oid index;  // The last that was seen to have the file.
  SubTransactionId superseded_by = InvalidSubTransactionId;
};

template <int D>
class BatchOf final : public Batch {
 public:
  using Batch::Batch;

  [[nodiscard]] int dimensions() const override { return D; }

  [[nodiscard]] size_t bytes() const override {
    size_t bytes = sizeof *this;
    for (const EntryQueue<D>& queue : queues_) bytes += queue.bytes();
    return bytes;
  }

  [[nodiscard]] bool empty() const override {
    return std::ranges::all_of(queues_, &EntryQueue<D>::is_done);
  }

  EntryQueue<D>& queue(Shelf shelf) { return queues_[static_cast<size_t>(shelf)]; }

  // The row's queue must not be full, and the row before must be settled.
  void add(const Row<D>& row, SubTransactionId owner, const SpeculativeRow* speculative) {
    queue(row.shelf).push(row.entry, owner);
    if (speculative != nullptr) doubt_ = {row.shelf, queue(row.shelf).size(), *speculative};
  }

  // Decides on the last entry, if its row was speculative: see fate_of(). While the row's fate is
  // open it is alive, so VACUUM will find an entry that is written now.
  void settle(Relation opened, std::optional<Tid> next) {
    if (!doubt_) return;
    const Doubt& doubt = *doubt_;
    if (EntryQueue<D>& held = queue(doubt.shelf); held.size() == doubt.queue_size) {
      const Fate fate = call_server([&] { return fate_of(doubt.row, next); });
      if (fate == Fate::kTakenBack) held.pop();
      if (fate == Fate::kOpen) held.write_last(opened, doubt.shelf);
    }
    doubt_.reset();
  }

  void write(Relation opened) override {
    settle(opened, std::nullopt);
    for (const Shelf shelf : kShelves) queue(shelf).write(opened, shelf);
  }

  void commit(SubTransactionId committed, SubTransactionId parent) override {
    for (EntryQueue<D>& queue : queues_) queue.commit(committed, parent);
  }

  void drop_from(SubTransactionId first_owner) override {
    for (EntryQueue<D>& queue : queues_) queue.drop_from(first_owner);
  }

 private:
  // About the last entry of a shelf. If the queue has become shorter, that entry is gone.
  struct Doubt {
    Shelf shelf;
    size_t queue_size;
    SpeculativeRow row;
  };

  std::array<EntryQueue<D>, kShelves.size()> queues_;
  std::optional<Doubt> doubt_;
};

}  // namespace rtreebulk::pg
