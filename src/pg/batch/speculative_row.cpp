#include "pg/batch/speculative_row.h"

extern "C" {
#include "access/htup_details.h"
#include "access/relation.h"
#include "common/hashfn.h"
#include "storage/bufmgr.h"
}

namespace rtreebulk::pg {
namespace {

// New rows share a page, which is cheaper to pin again than to look up.
Buffer recent_buffer = InvalidBuffer;

bool pin_recent_buffer(RelationFile file, const ItemPointerData& tid) {
  return recent_buffer > 0 &&
         ReadRecentBuffer({file.tablespace, MyDatabaseId, file.number}, MAIN_FORKNUM,
                          ItemPointerGetBlockNumber(&tid), recent_buffer);
}

Buffer pin_page(Relation heap, const ItemPointerData& tid) {
  if (RelationUsesLocalBuffers(heap) || !pin_recent_buffer(file_of(heap), tid)) {
    recent_buffer = ReadBuffer(heap, ItemPointerGetBlockNumber(&tid));
  }
  return recent_buffer;
}

// Returns look(row), where the row has no data if its place is empty. Lets go of the pinned buffer.
template <class Look>
auto look_at(Buffer buffer, const ItemPointerData& tid, Look&& look) {
  LockBuffer(buffer, BUFFER_LOCK_SHARE);
  Page page = BufferGetPage(buffer);
  const OffsetNumber offset = ItemPointerGetOffsetNumber(&tid);
  HeapTupleData row{};
  if (offset <= PageGetMaxOffsetNumber(page) && ItemIdIsNormal(PageGetItemId(page, offset))) {
    row.t_data = reinterpret_cast<HeapTupleHeader>(PageGetItem(page, PageGetItemId(page, offset)));
    row.t_len = ItemIdGetLength(PageGetItemId(page, offset));
  }
  const auto result = look(row);
  UnlockReleaseBuffer(buffer);
  return result;
}

// Covers the null bitmap and the values.
uint64 digest_of(const HeapTupleData& row) {
  return hash_bytes_extended(row.t_data->t_bits,
                             static_cast<int>(row.t_len - SizeofHeapTupleHeader), 0);
}

// Taking a row back clears its xmin.
bool is_same(const SpeculativeRow& noted, const HeapTupleData& row) {
  return row.t_data != nullptr && HeapTupleHeaderGetRawXmin(row.t_data) == noted.transaction &&
         !HeapTupleHeaderIsHeapOnly(row.t_data) &&
         HeapTupleHeaderGetCmin(row.t_data) == noted.command &&
         (!HeapTupleHeaderIsSpeculative(row.t_data) ||
          HeapTupleHeaderGetSpeculativeToken(row.t_data) == noted.token) &&
         digest_of(row) == noted.digest;
}

}  // namespace

std::optional<SpeculativeRow> as_speculative(Relation heap, const ItemPointerData& tid) {
  return look_at(pin_page(heap, tid), tid,
                 [&](const HeapTupleData& row) -> std::optional<SpeculativeRow> {
                   if (row.t_data == nullptr || !HeapTupleHeaderIsSpeculative(row.t_data))
                     return std::nullopt;
                   return SpeculativeRow{file_of(heap),
                                         RelationGetRelid(heap),
                                         tid,
                                         HeapTupleHeaderGetRawXmin(row.t_data),
                                         HeapTupleHeaderGetCmin(row.t_data),
                                         HeapTupleHeaderGetSpeculativeToken(row.t_data),
                                         digest_of(row)};
                 });
}

Fate fate_of(SpeculativeRow row, std::optional<Tid> next) {
  if (next == to_tid(row.tid)) return Fate::kTakenBack;
  const auto judge = [&](const HeapTupleData& found) {
    if (!is_same(row, found)) return Fate::kTakenBack;
    return HeapTupleHeaderIsSpeculative(found.t_data) ? Fate::kOpen : Fate::kKept;
  };
  if (!row.file.is_temporary && pin_recent_buffer(row.file, row.tid)) {
    return look_at(recent_buffer, row.tid, judge);
  }
  Relation heap = open_owner(row.file, row.table);
  if (heap == nullptr) {
    ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
            errmsg("a table's file was replaced while its rows waited to enter an rtreebulk index"),
            errhint("Insert the rows and replace the file in separate transactions."));
  }
  const Fate fate = look_at(pin_page(heap, row.tid), row.tid, judge);
  relation_close(heap, RowExclusiveLock);
  return fate;
}

}  // namespace rtreebulk::pg
