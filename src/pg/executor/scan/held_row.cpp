#include "pg/executor/scan/held_row.h"

#include "pg/index/index.h"

extern "C" {
#include "access/genam.h"
#include "executor/executor.h"
}

namespace rtreebulk::pg {

void HeldRow::begin(const ScanState& scan, Oid index) {
  MemoryContext before = MemoryContextSwitchTo(scan.ps.state->es_query_cxt);
  const TupleTableSlot* like = scan.ss_ScanTupleSlot;
  slot_ = ExecStoreAllNullTuple(
      ExecInitExtraTupleSlot(scan.ps.state, like->tts_tupleDescriptor, like->tts_ops));
  MemoryContextSwitchTo(before);
  Relation opened = index_open(index, NoLock);
  shape_ = shape_of(opened);
  std::copy_n(opened->rd_index->indkey.values, shape_.columns, in_table_.begin());
  index_close(opened, NoLock);
}

TupleTableSlot* HeldRow::of(const Entry<kWide>& entry, const ScanState& scan, Oid index) {
  if (slot_ == nullptr) begin(scan, index);
  for (const Column& column : shape_.others()) {
    const AttrNumber number = in_table_[column.number];
    if (!column.is_held() || number == 0) continue;
    const NullableDatum held = value_of(column, entry, rooms_[column.number]);
    slot_->tts_values[number - 1] = held.value;
    slot_->tts_isnull[number - 1] = held.isnull;
  }
  return slot_;
}

}  // namespace rtreebulk::pg
