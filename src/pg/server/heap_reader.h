// Reads the indexed columns of a heap for a build, a page at a time.
//
// The server's build scan takes a lock, fills a slot and resets a memory context for each row,
// which costs more than all the rest of a build. This one judges a page's rows under one lock, and
// leaves to the server only the pages that hold recently changed rows. It calls the server
// unguarded.
#pragma once

#include "pg/server/compat.h"

#include <array>
#include <span>

extern "C" {
#include "access/htup_details.h"
#include "access/tableam.h"
#include "port/atomics.h"
#include "storage/bufmgr.h"
}

namespace rtreebulk::pg {

// Deals a table's blocks out to the participants of a build. It may live in shared memory.
class BlockQueue {
 public:
  void init(Relation heap);
  [[nodiscard]] BlockNumber total() const { return total_; }
  // Takes the next stretch, from `first` up to `end`. False if none is left.
  bool take(BlockNumber& first, BlockNumber& end);

 private:
  BlockNumber total_;
  pg_atomic_uint64 next_;
};

class HeapReader {
 public:
  struct Value {
    Datum* datums;  // One for each of the index's columns.
    bool* nulls;
    ItemPointerData tid;
  };

  // Whether the index has every row's plain columns, and writers are locked out.
  static bool serves(Relation heap, const IndexInfo* info);

  // Rows on the pages that are left to the server go to `callback`.
  HeapReader(Relation heap, Relation index, IndexInfo* info, BlockQueue& blocks,
             IndexBuildCallback callback, void* state);

  // The rows of the next page that has any, valid until the next call. None at the end.
  std::span<const Value> next();
  // The live rows so far, those that went to the callback included.
  [[nodiscard]] double live_rows() const { return live_rows_; }

 private:
  bool choose_rows();
  void extract_columns();

  Relation heap_;
  Relation index_;
  IndexInfo* info_;
  BlockQueue& blocks_;
  IndexBuildCallback callback_;
  void* state_;
  TransactionId oldest_xmin_;
  BufferAccessStrategy strategy_;

  BlockNumber block_ = 0;
  BlockNumber end_ = 0;
  Buffer buffer_ = InvalidBuffer;
  size_t count_ = 0;
  std::array<Value, MaxHeapTuplesPerPage> values_;
  double live_rows_ = 0;
};

}  // namespace rtreebulk::pg
