// Asks the server for table blocks that are about to be read, as a bitmap scan does.
#pragma once

#include "pg/server/compat.h"

#include <chrono>
#include <cstddef>

extern "C" {
#include "executor/instrument.h"
}

namespace rtreebulk::pg {

// It does nothing until blocks miss the buffer pool, and are slower to come than the kernel's cache
// would make them. It then keeps effective_io_concurrency reads under way.
class ReadAhead {
 public:
  // Whether reads have had to wait, so that a long list is worth having.
  [[nodiscard]] bool is_active() const { return credit_ > 0; }

  // Call it whenever the list of rows is replaced.
  void restart() {
    next_ = 0;
    under_way_ = 0;
    last_block_ = InvalidBlockNumber;
    is_due_ = is_active();
  }

  // Whether advance() has anything to do. This is all that a warm scan pays.
  [[nodiscard]] bool is_due() const { return is_due_ || misses() != misses_; }

  // Call it, if it is due, before fetching row `position` of a list of `count` in table order.
  // block_at(i) is the block of row i. It calls the server unguarded.
  template <class BlockAt>
  void advance(Relation table, size_t position, size_t count, BlockAt&& block_at) {
    note_misses(table);
    for (next_ = std::max(next_, position); next_ < count && wants_more(); ++next_) {
      ask_for(table, block_at(next_));
    }
  }

 private:
  static int64 misses() { return pgBufferUsage.shared_blks_read + pgBufferUsage.local_blks_read; }
  // The block that is about to be read counts as one.
  [[nodiscard]] bool wants_more() const { return is_active() && under_way_ <= depth_; }
  void note_misses(Relation table);
  void ask_for(Relation table, BlockNumber block);

  int64 misses_ = misses();
  std::chrono::steady_clock::time_point missed_at_;
  bool is_due_ = false;
  int depth_ = -1;  // Not looked up yet.
  int credit_ = 0;  // Blocks to ask for until the reads must prove slow again.
  int64 under_way_ = 0;
  size_t next_ = 0;
  BlockNumber last_block_ = InvalidBlockNumber;
};

}  // namespace rtreebulk::pg
