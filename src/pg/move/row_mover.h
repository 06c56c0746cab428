// The fast path for a move's rows: one DELETE ... RETURNING into INSERT, carried out in batches as
// COPY does. The members call the server unguarded; an abort cleans up after them.
#pragma once

#include "pg/server/compat.h"

#include <array>
#include <span>

#include "pg/move/moving_rows.h"

extern "C" {
#include "commands/trigger.h"
#include "executor/executor.h"
}

namespace rtreebulk::pg {

// False if the tables have something that only the executor keeps: code that runs between rows and
// can see or change them, rules, row security, or another table access method.
bool can_move_in_bulk(const Move& move);

class RowMover {
 public:
  struct Moved {
    Tid indexed_as;       // In the source.
    TupleTableSlot* row;  // In the target, with its TID.
  };

  // Unless `fills_index`, the caller must give the target's index its entries before finish().
  RowMover(const Move& move, MovingRows& rows, bool fills_index);

  // Moves some rows and returns them, until the next call. Returns none at the end.
  std::span<const Moved> move_batch();
  // Fires the triggers, among them those of foreign keys and deferrable constraints.
  void finish();

 private:
  static constexpr size_t kBatchRows = 1000;
  static constexpr size_t kBatchBytes = size_t{64} << 10;

  void convert(TupleTableSlot* from, TupleTableSlot* to);
  void remove(TupleTableSlot* row);
  void store(size_t count);

  const Move& move_;
  MovingRows& rows_;
  bool is_at_end_ = false;
  EState* estate_;
  ResultRelInfo* source_;
  ResultRelInfo* target_;
  ProjectionInfo* projection_;
  TransitionCaptureState* deleted_ = nullptr;
  TransitionCaptureState* inserted_;
  bool has_indexes_to_fill_ = false;
  std::array<TupleTableSlot*, kBatchRows> slots_{};
  std::array<Moved, kBatchRows> batch_;
};

}  // namespace rtreebulk::pg
