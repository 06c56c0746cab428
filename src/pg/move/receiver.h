// Gives the target's index the entries of rows that moved in bulk, a round at a time. Only rows
// with a box come here. The members guard their server calls.
#pragma once

#include "pg/server/compat.h"

#include <memory>

#include "pg/move/move.h"

namespace rtreebulk::pg {

template <int D>
class Receiver {
 public:
  virtual ~Receiver() = default;

  // `indexed_as` is the row's TID in the source's index.
  virtual void take(Tid indexed_as, const Entry<D>& entry) = 0;
  // Whether the round has used up its memory. There is room for one more batch.
  [[nodiscard]] virtual bool is_full() const = 0;
  // Writes what was taken, and adds to the counts.
  virtual void deliver(MergeCounts& counts) = 0;
};

// Merges the source's tree into the target's. Both must index the same values for all rows.
template <int D>
std::unique_ptr<Receiver<D>> merging_receiver(const Move& move, size_t memory_bytes);

// Inserts the entries together, as the migration paper does.
template <int D>
std::unique_ptr<Receiver<D>> migrating_receiver(const Move& move, size_t memory_bytes);

}  // namespace rtreebulk::pg
