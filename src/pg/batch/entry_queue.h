// The waiting entries of one shelf of one index, oldest first.
//
// Subtransactions are numbered as they start, so those that abort together are the ones from some
// number on, and their entries are the last ones.
#pragma once

#include "pg/server/compat.h"

#include <vector>

#include "pg/batch/write_entries.h"
#include "pg/index/area_locks.h"
#include "rtreebulk/base/growing_array.h"

namespace rtreebulk::pg {

template <int D>
class EntryQueue {
 public:
  [[nodiscard]] size_t size() const { return entries_.size(); }
  [[nodiscard]] size_t bytes() const { return entries_.capacity() * sizeof(Entry<D>); }
  [[nodiscard]] bool is_done() const { return size() == 0 && unchecked_of_ == kNobody; }
  [[nodiscard]] bool full() const { return entries_.full(); }

  void grow(size_t most_bytes) {
    const size_t most = std::max<size_t>(1, most_bytes / sizeof(Entry<D>));
    entries_.reserve(std::min(entries_.next_capacity(), entries_.capacity() + most));
  }

  // The queue must not be full.
  void push(const Entry<D>& entry, SubTransactionId owner) {
    if (stretches_.empty() || stretches_.back().owner < owner) {
      stretches_.push_back({owner, size()});
    }
    entries_.push_back(entry);
  }

  void pop() { erase_in_last_stretch(size() - 1, 1); }

  // Writing reorders entries, so each subtransaction's are written on their own. If that fails
  // half-way and the error is caught, exactly those that were not written are still here.
  void write(Relation index, Shelf shelf) {
    while (!stretches_.empty()) write_from(stretches_.back().first, index, shelf);
    if (unchecked_of_ != kNobody) check_shelf(index, shelf);
    unchecked_of_ = kNobody;
  }
  void write_last(Relation index, Shelf shelf) { write_from(size() - 1, index, shelf); }

  void commit(SubTransactionId committed, SubTransactionId parent) {
    while (stretches_.size() > 1 && stretches_.back().owner >= committed &&
           stretches_[stretches_.size() - 2].owner >= parent) {
      stretches_.pop_back();
    }
  }

  void drop_from(SubTransactionId first_owner) {
    if (unchecked_of_ >= first_owner) unchecked_of_ = kNobody;
    while (!stretches_.empty() && stretches_.back().owner >= first_owner) {
      erase_in_last_stretch(stretches_.back().first, size() - stretches_.back().first);
    }
  }

 private:
  static constexpr SubTransactionId kNobody = ~SubTransactionId{0};

  struct Stretch {
    SubTransactionId owner;
    size_t first;
  };

  void erase_in_last_stretch(size_t first, size_t count) {
    entries_.erase(first, count);
    if (size() == stretches_.back().first) stretches_.pop_back();
  }

  void write_from(size_t first, Relation index, Shelf shelf) {
    size_t published = 0;
    try {
      write_entries<D>(index, shelf, entries_.items().subspan(first), published);
    } catch (...) {
      if (published > 0) unchecked_of_ = std::min(unchecked_of_, stretches_.back().owner);
      erase_in_last_stretch(first, published);
      throw;
    }
    erase_in_last_stretch(first, published);
  }

  GrowingArray<Entry<D>> entries_;
  std::vector<Stretch> stretches_;
  // The oldest owner of entries that were written, but not checked against serializable readers.
  SubTransactionId unchecked_of_ = kNobody;
};

}  // namespace rtreebulk::pg
