#include "pg/join/table_rows.h"

#include "pg/guard.h"
#include "pg/index.h"
#include "rtreebulk/sorter.h"

extern "C" {
#include "access/heapam.h"
#include "access/htup_details.h"
#include "access/xact.h"
#include "catalog/heap.h"
#include "storage/bufmgr.h"
}

namespace rtreebulk::pg {
namespace {

std::vector<ColumnType> types_of(const RowSource& source) {
  std::vector<ColumnType> types;
  for (const AttrNumber column : source.columns) {
    const FormData_pg_attribute* attribute =
        column > 0 ? TupleDescAttr(RelationGetDescr(source.table), column - 1)
                   : SystemAttributeDefinition(column);
    types.push_back({attribute->attlen, attribute->attbyval});
  }
  return types;
}

BlockNumber block_in(uint64_t queued) { return queued >> 32; }

// The item at `offset`, if it is a row version that an index can point at.
bool read_root_version(Page page, OffsetNumber offset, HeapTupleData& tuple) {
  if (offset < FirstOffsetNumber || offset > PageGetMaxOffsetNumber(page)) return false;
  ItemId item = PageGetItemId(page, offset);
  if (!ItemIdIsNormal(item)) return false;
  tuple.t_data = reinterpret_cast<HeapTupleHeader>(PageGetItem(page, item));
  tuple.t_len = ItemIdGetLength(item);
  return !HeapTupleHeaderIsHeapOnly(tuple.t_data);
}

}  // namespace

TableRows::TableRows(RowSource source, size_t bytes)
    : Rows(types_of(source), bytes), source_(std::move(source)) {
  // Finding one column may mean stepping over all before it.
  constexpr size_t kFewColumns = 3;
  if (width() <= kFewColumns) return;
  deformed_.resize(RelationGetNumberOfAttributes(source_.table));
  deformed_nulls_ = std::make_unique<bool[]>(deformed_.size());
}

void TableRows::start(std::span<const Tid> tids) {
  tids_ = tids;
  renumber(tids.size());
  if (tids.size() <= versions_.size()) return;
  versions_.resize(tids.size());
  queue_.reserve(tids.size());
  lot_.resize(tids.size());
}

void TableRows::request(std::span<const uint8_t> wanted, bool with_keys) {
  if (is_full() || with_keys != with_keys_) evict();
  with_keys_ = with_keys;
  queue_.resize(tids_.size());
  size_t count = 0;
  for (uint32_t row = 0; row < tids_.size(); ++row) {
    queue_[count] = uint64_t{block_of(tids_[row])} << 32 | row;
    count += wanted[row] & static_cast<uint8_t>(is_absent(row));
  }
  queue_.resize(count);
  sort_keys(queue_);
  next_ = 0;
  is_first_lot_ = true;
}

bool TableRows::next_lot() {
  if (!std::exchange(is_first_lot_, false)) {
    if (next_ == queue_.size()) return false;
    evict();
  }
  if (next_ < queue_.size()) call_server([&] { fetch_lot(); });
  return true;
}

void TableRows::fetch_lot() {
  const size_t first = next_;
  const uint64_t pages_before = pages_read_;
  lot_size_ = 0;
  do {
    fetch_page();
  } while (next_ < queue_.size() && !is_full());
  constexpr size_t kDenseRowsPerPage = 16;
  scattered_ = next_ - first < (pages_read_ - pages_before) * kDenseRowsPerPage;
  if (source_.screen) source_.screen(*this, {lot_.data(), lot_size_}, with_keys_);
}

// A TID may have been freed and reused since the index gave it. The snapshot cannot see such a row,
// and keeps its page from being all-visible.
void TableRows::fetch_page() {
  CHECK_FOR_INTERRUPTS();
  const BlockNumber block = block_in(queue_[next_]);
  const Buffer buffer = ReadBuffer(source_.table, block);
  LockBuffer(buffer, BUFFER_LOCK_SHARE);
  ++pages_read_;
  Page page = BufferGetPage(buffer);
  // A serializable transaction must lock each row that it reads.
  const bool all_visible = PageIsAllVisible(page) && !source_.snapshot->takenDuringRecovery &&
                           !IsolationIsSerializable();

  // The rows' cache misses overlap if they are all asked for first.
  size_t end = next_;
  for (; end < queue_.size() && block_in(queue_[end]) == block; ++end) {
    const OffsetNumber offset = offset_of(tids_[static_cast<uint32_t>(queue_[end])]);
    if (offset < FirstOffsetNumber || offset > PageGetMaxOffsetNumber(page)) continue;
    __builtin_prefetch(page + ItemIdGetOffset(PageGetItemId(page, offset)) + SizeofHeapTupleHeader);
  }

  HeapTupleData tuple;
  tuple.t_tableOid = RelationGetRelid(source_.table);
  for (; next_ < end; ++next_) {
    const auto row = static_cast<uint32_t>(queue_[next_]);
    ItemPointerData version = to_item_pointer(tids_[row]);
    if ((all_visible && read_root_version(page, version.ip_posid, tuple)) ||
        heap_hot_search_buffer(&version, source_.table, buffer, source_.snapshot, &tuple, nullptr,
                               true)) {
      tuple.t_self = version;
      keep(row, &tuple);
    } else {
      reject(row);
    }
  }
  UnlockReleaseBuffer(buffer);
}

void TableRows::keep(uint32_t row, HeapTuple tuple) {
  hold(row);
  lot_[lot_size_++] = row;
  versions_[row] = tuple->t_self.ip_posid;
  TupleDesc layout = RelationGetDescr(source_.table);
  if (!deformed_.empty()) heap_deform_tuple(tuple, layout, deformed_.data(), deformed_nulls_.get());
  bool isnull = false;
  const auto read = [&](AttrNumber column) {
    if (deformed_.empty() || column < 0) return heap_getattr(tuple, column, layout, &isnull);
    isnull = deformed_nulls_[column - 1];
    return deformed_[column - 1];
  };
  for (size_t i = 0; i < width(); ++i) {
    const Datum value = read(source_.columns[i]);
    set(row, i, value, isnull);
  }
  if (with_keys_ && source_.key_column != 0) {
    const Datum value = read(source_.key_column);
    set_key(row, value, isnull);
  }
}

}  // namespace rtreebulk::pg
