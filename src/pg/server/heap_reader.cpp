#include "pg/server/heap_reader.h"

#include <utility>

#include "pg/server/stored_row.h"

extern "C" {
#include "access/heapam.h"
#include "access/xact.h"
#include "commands/progress.h"
#include "pgstat.h"
#include "storage/procarray.h"
}

namespace rtreebulk::pg {
namespace {

HeapTupleData row_at(Page page, const ItemPointerData& tid, Relation heap) {
  ItemId item = PageGetItemId(page, tid.ip_posid);
  return {ItemIdGetLength(item), tid, RelationGetRelid(heap),
          reinterpret_cast<HeapTupleHeader>(PageGetItem(page, item))};
}

}  // namespace

void BlockQueue::init(Relation heap) {
  total_ = RelationGetNumberOfBlocks(heap);
  pg_atomic_init_u64(&next_, 0);
}

// Stretches are long enough for the kernel to read ahead, and many enough to end together.
bool BlockQueue::take(BlockNumber& first, BlockNumber& end) {
  const BlockNumber stretch = std::clamp<BlockNumber>(total_ / 256, 8, 8192);
  const uint64_t taken = pg_atomic_fetch_add_u64(&next_, stretch);
  first = std::min<uint64_t>(taken, total_);
  end = std::min<uint64_t>(taken + stretch, total_);
  return first < end;
}

bool HeapReader::serves(Relation heap, const IndexInfo* info) {
  return heap->rd_tableam == GetHeapamTableAmRoutine() && !info->ii_Concurrent &&
         info->ii_Expressions == NIL && info->ii_Predicate == NIL;
}

HeapReader::HeapReader(Relation heap, Relation index, IndexInfo* info, BlockQueue& blocks,
                       IndexBuildCallback callback, void* state)
    : heap_(heap),
      index_(index),
      info_(info),
      blocks_(blocks),
      callback_(callback),
      state_(state),
      oldest_xmin_(GetOldestNonRemovableTransactionId(heap)),
      // As in a sequential scan, a large table must not push everything else out of the cache.
      strategy_(blocks.total() > static_cast<BlockNumber>(NBuffers) / 4
                    ? GetAccessStrategy(BAS_BULKREAD)
                    : nullptr) {
  const size_t width = info->ii_NumIndexAttrs;
  auto* datums = static_cast<Datum*>(palloc(values_.size() * width * sizeof(Datum)));
  auto* nulls = static_cast<bool*>(palloc(values_.size() * width));
  for (size_t i = 0; i < values_.size(); ++i)
    values_[i] = {datums + i * width, nulls + i * width, {}};
  pgstat_count_heap_scan(heap);
  pgstat_progress_update_param(PROGRESS_SCAN_BLOCKS_TOTAL, blocks.total());
}

std::span<const HeapReader::Value> HeapReader::next() {
  for (;;) {
    if (buffer_ != InvalidBuffer) ReleaseBuffer(std::exchange(buffer_, InvalidBuffer));
    CHECK_FOR_INTERRUPTS();
    const bool has_more = block_ < end_ || blocks_.take(block_, end_);
    pgstat_progress_update_param(PROGRESS_SCAN_BLOCKS_DONE, block_);
    if (!has_more) return {};
    buffer_ = ReadBufferExtended(heap_, MAIN_FORKNUM, block_, RBM_NORMAL, strategy_);
    LockBuffer(buffer_, BUFFER_LOCK_SHARE);
    const bool is_simple = choose_rows();
    LockBuffer(buffer_, BUFFER_LOCK_UNLOCK);
    if (!is_simple) {
      // Such pages come in stretches, and the server's scan is costly to start.
      const BlockNumber count = std::min<BlockNumber>(32, end_ - block_);
      live_rows_ += table_index_build_range_scan(heap_, index_, info_, false, false, false, block_,
                                                 count, callback_, state_, nullptr);
      block_ += count;
      continue;
    }
    ++block_;
    if (count_ == 0) continue;
    live_rows_ += static_cast<double>(count_);
    extract_columns();
    return {values_.data(), count_};
  }
}

// False if a row is neither dead to all, nor alive under its own TID.
bool HeapReader::choose_rows() {
  Page page = BufferGetPage(buffer_);
  const bool all_visible = PageIsAllVisible(page);
  const size_t last = PageGetMaxOffsetNumber(page);
  if (last > values_.size()) return false;
  count_ = 0;
  for (size_t offset = FirstOffsetNumber; offset <= last; ++offset) {
    if (!ItemIdIsNormal(PageGetItemId(page, offset))) continue;
    ItemPointerData& tid = values_[count_].tid;
    ItemPointerSet(&tid, block_, offset);
    HeapTupleData row = row_at(page, tid, heap_);
    const HTSV_Result state =
        all_visible ? HEAPTUPLE_LIVE : HeapTupleSatisfiesVacuum(&row, oldest_xmin_, buffer_);
    if (state == HEAPTUPLE_DEAD) continue;
    const bool is_alive = state == HEAPTUPLE_LIVE ||
                          (state == HEAPTUPLE_INSERT_IN_PROGRESS &&
                           TransactionIdIsCurrentTransactionId(HeapTupleHeaderGetXmin(row.t_data)));
    if (!is_alive || HeapTupleIsHeapOnly(&row)) return false;
    ++count_;
  }
  return true;
}

// The pin keeps the rows in place.
void HeapReader::extract_columns() {
  Page page = BufferGetPage(buffer_);
  for (Value& value : std::span(values_).first(count_)) {
    HeapTupleData row = row_at(page, value.tid, heap_);
    for (int i = 0; i < info_->ii_NumIndexAttrs; ++i) {
      value.datums[i] = column_of_stored_row(&row, info_->ii_IndexAttrNumbers[i],
                                             RelationGetDescr(heap_), &value.nulls[i]);
    }
  }
}

}  // namespace rtreebulk::pg
