#include "pg/move/moving_rows.h"

extern "C" {
#include "access/heapam.h"
#include "storage/bufmgr.h"
}

namespace rtreebulk::pg {

MovingRows::MovingRows(const Move& move, Tuplesortstate* chosen)
    : move_(move), chosen_(chosen), slot_(table_slot_create(move.source.table, nullptr)) {
  if (chosen != nullptr) return;
  scan_ = table_beginscan_strat(move.source.table, move.snapshot, 0, nullptr, true, false);
}

void MovingRows::close() {
  ExecDropSingleTupleTableSlot(slot_);
  if (scan_ != nullptr) table_endscan(scan_);
}

TupleTableSlot* MovingRows::next() {
  if (scan_ != nullptr) {
    return table_scan_getnextslot(scan_, ForwardScanDirection, slot_) ? slot_ : nullptr;
  }
  for (Datum tid = 0; compat::next_sorted_datum(chosen_, &tid);) {
    ItemPointerData pointer = to_item_pointer(Tid{DatumGetUInt64(tid)});
    if (table_tuple_fetch_row_version(move_.source.table, &pointer, move_.snapshot, slot_)) {
      return slot_;
    }
  }
  return nullptr;
}

// The versions that the snapshot sees were all on the page when its chains were first traced.
Tid MovingRows::indexed_tid() {
  const auto* row = reinterpret_cast<BufferHeapTupleTableSlot*>(slot_);
  const Tid tid = to_tid(slot_->tts_tid);
  if (!HeapTupleIsHeapOnly(row->base.tuple)) return tid;
  if (roots_block_ != block_of(tid)) {
    LockBuffer(row->buffer, BUFFER_LOCK_SHARE);
    heap_get_root_tuples(BufferGetPage(row->buffer), roots_.data());
    LockBuffer(row->buffer, BUFFER_LOCK_UNLOCK);
    roots_block_ = block_of(tid);
  }
  return make_tid(block_of(tid), roots_[offset_of(tid) - 1]);
}

}  // namespace rtreebulk::pg
