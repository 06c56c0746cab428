// The rows that a move takes, in table order. The members call the server unguarded.
#pragma once

#include "pg/server/compat.h"

#include "pg/move/move.h"

extern "C" {
#include "access/htup_details.h"
#include "access/tableam.h"
}

namespace rtreebulk::pg {

class MovingRows {
 public:
  // `chosen` is a finished sort of TIDs as int8, or null for all rows.
  MovingRows(const Move& move, Tuplesortstate* chosen);
  void close();

  // Null after the last row. The slot holds a row of the source until the next call.
  TupleTableSlot* next();
  // The TID under which the table's indexes know that row: the first version's, after a HOT update.
  Tid indexed_tid();

 private:
  const Move& move_;
  Tuplesortstate* chosen_;
  TableScanDesc scan_ = nullptr;
  TupleTableSlot* slot_;
  BlockNumber roots_block_ = InvalidBlockNumber;
  std::array<OffsetNumber, MaxHeapTuplesPerPage> roots_;
};

}  // namespace rtreebulk::pg
