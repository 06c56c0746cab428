#include "pg/join/table_rows.h"

#include <array>

#include "pg/index/index.h"
#include "pg/server/guard.h"
#include "pg/server/stored_row.h"
#include "rtreebulk/base/sorter.h"

extern "C" {
#include "access/heapam.h"
#include "access/htup_details.h"
#include "access/xact.h"
#include "catalog/heap.h"
#include "executor/instrument.h"
#include "pgstat.h"
#include "storage/bufmgr.h"
}

namespace rtreebulk::pg {
namespace {

std::vector<ColumnType> types_of(const RowSource& source) {
  std::vector<ColumnType> types;
  for (const AttrNumber column : source.columns) {
    if (column == 0) {
      types.push_back({-1, false});
      continue;
    }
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
    : TableRows(std::vector{std::move(source)}, bytes) {}

TableRows::TableRows(std::vector<RowSource> sources, size_t bytes)
    : Rows(types_of(sources.front()), bytes),
      sources_(std::move(sources)),
      source_(sources_.data()) {
  // Finding one column may mean stepping over all before it.
  constexpr size_t kFewColumns = 3;
  if (width() <= kFewColumns && source_->whole_row == nullptr) return;
  for (const RowSource& source : sources_) {
    deformed_.resize(std::max<size_t>(deformed_.size(), RelationGetDescr(source.table)->natts));
  }
  deformed_nulls_ = std::make_unique<bool[]>(deformed_.size());
}

void TableRows::start(std::span<const Tid> tids) {
  mark_dead_rows();
  marked_ = 0;
  entries_ = next_entries_;
  if (entries_ != nullptr) entries_->begin_portion();
  tids_ = tids;
  renumber(tids.size());
  if (source_->index != nullptr) {
    call_server([&] { pgstat_count_index_tuples(source_->index, tids.size()); });
  }
  if (tids.size() <= versions_.size()) return;
  versions_.resize(tids.size());
  queue_.reserve(tids.size());
  dead_.reserve(tids.size());
  lot_.resize(tids.size());
}

void TableRows::begin_request(bool with_keys) {
  if (is_full() || with_keys != with_keys_) evict();
  with_keys_ = with_keys;
  next_ = 0;
  ahead_.restart();
  is_first_lot_ = true;
}

uint64_t TableRows::queued(uint32_t row) const {
  row_of_entry(tids_[row]);  // Throws on damage.
  return uint64_t{block_of(tids_[row])} << 32 | row;
}

void TableRows::request(std::span<const uint8_t> wanted, bool with_keys) {
  begin_request(with_keys);
  queue_.resize(tids_.size());
  size_t count = 0;
  for (uint32_t row = 0; row < tids_.size(); ++row) {
    queue_[count] = queued(row);
    count += wanted[row] & static_cast<uint8_t>(is_absent(row));
  }
  queue_.resize(count);
  sort_keys(queue_);
}

void TableRows::request_few(std::span<const uint32_t> rows, bool with_keys) {
  begin_request(with_keys);
  queue_.clear();
  for (const uint32_t row : rows) {
    if (is_absent(row)) queue_.push_back(queued(row));
  }
  sort_keys(queue_);
}

bool TableRows::next_lot() {
  if (!std::exchange(is_first_lot_, false)) {
    if (next_ == queue_.size()) return false;
    evict();
  }
  if (next_ < queue_.size()) call_server([&] { fetch_lot(); });
  // Marking reads all leaves of the portion, and there may be a request for every few rows.
  if (dead_.size() > marked_) mark_dead_rows();
  return true;
}

void TableRows::mark_dead_rows() {
  if (dead_.empty()) return;
  sort_tids(dead_);
  if (entries_ != nullptr) entries_->mark(dead_);
  marked_ += dead_.size();
  dead_.clear();
}

void TableRows::fetch_lot() {
  const size_t first = next_;
  const auto misses = [] { return pgBufferUsage.shared_blks_read + pgBufferUsage.local_blks_read; };
  const int64 misses_before = misses();
  lot_size_ = 0;
  do {
    fetch_pages();
  } while (next_ < queue_.size() && !is_full());
  // Coming back to a page that is in the buffer pool costs less than a large batch does.
  constexpr size_t kDenseRowsPerPage = 16;
  scattered_ = next_ - first < static_cast<size_t>(misses() - misses_before) * kDenseRowsPerPage;
  if (!source_->screen) return;
  const std::span<const uint32_t> lot(lot_.data(), lot_size_);
  source_->screen(*this, lot, with_keys_);
  if (!with_keys_ || source_->key_column == 0) return;
  for (const uint32_t row : lot) {
    if (is_held(row)) unpack_key(row);
  }
}

// Most of the time goes into cache misses, which overlap if several pages' item pointers and then
// their rows are asked for ahead. Without the page's lock, a pointer is only a guess.
void TableRows::fetch_pages() {
  constexpr size_t kPagesAhead = 8;
  constexpr size_t kBytesAhead = 320;
  CHECK_FOR_INTERRUPTS();
  std::array<Buffer, kPagesAhead> buffers{};
  std::array<size_t, kPagesAhead + 1> starts{next_};
  const auto pointer_at = [&](Page page, size_t at) {
    const OffsetNumber offset = offset_of(tids_[static_cast<uint32_t>(queue_[at])]);
    return PageGetItemId(page, std::clamp<size_t>(offset, 1, MaxHeapTuplesPerPage));
  };
  size_t count = 0;
  for (size_t at = next_; count < kPagesAhead && at < queue_.size(); starts[++count] = at) {
    const BlockNumber block = block_in(queue_[at]);
    if (ahead_.is_due()) {
      ahead_.advance(source_->table, at, queue_.size(),
                     [&](size_t i) { return block_in(queue_[i]); });
    }
    buffers[count] = ReadBuffer(source_->table, block);
    Page page = BufferGetPage(buffers[count]);
    __builtin_prefetch(page);
    for (; at < queue_.size() && block_in(queue_[at]) == block; ++at) {
      __builtin_prefetch(pointer_at(page, at));
    }
  }
  for (size_t i = 0; i < count; ++i) {
    Page page = BufferGetPage(buffers[i]);
    for (size_t at = starts[i]; at < starts[i + 1]; ++at) {
      const char* row = page + ItemIdGetOffset(pointer_at(page, at)) % BLCKSZ;
      __builtin_prefetch(row + SizeofHeapTupleHeader);
      if (!with_keys_) continue;
      const size_t bytes = std::min<size_t>(ItemIdGetLength(pointer_at(page, at)), kBytesAhead);
      for (size_t end = bytes; end > SizeofHeapTupleHeader + 1; end -= std::min<size_t>(end, 64)) {
        __builtin_prefetch(row + end - 1);
      }
    }
  }
  for (size_t i = 0; i < count; ++i) {
    if (i == 0 || !is_full()) fetch_from(buffers[i], starts[i + 1]);
    ReleaseBuffer(buffers[i]);
  }
}

// A TID may have been freed and reused since the index gave it. The snapshot cannot see such a row,
// and keeps its page from being all-visible.
void TableRows::fetch_from(Buffer buffer, size_t end) {
  LockBuffer(buffer, BUFFER_LOCK_SHARE);
  ++pages_read_;
  Page page = BufferGetPage(buffer);
  // A serializable transaction must lock each row that it reads.
  const bool trusts_page = !source_->snapshot->takenDuringRecovery && !IsolationIsSerializable();

  HeapTupleData tuple;
  tuple.t_tableOid = RelationGetRelid(source_->table);
  for (; next_ < end; ++next_) {
    const auto row = static_cast<uint32_t>(queue_[next_]);
    ItemPointerData version = to_item_pointer(tids_[row]);
    bool is_dead = false;
    const bool is_visible = (trusts_page && PageIsAllVisible(page) &&
                             read_root_version(page, version.ip_posid, tuple)) ||
                            heap_hot_search_buffer(&version, source_->table, buffer,
                                                   source_->snapshot, &tuple, &is_dead, true);
    tuple.t_self = version;
    if (!is_visible) {
      reject(row);
      if (is_dead && dead_.size() < dead_.capacity()) dead_.push_back(tids_[row]);
    } else if (source_->whole_row == nullptr) {
      keep(row, &tuple);
    } else {
      // It reads the values that are stored out of line. The pin keeps the row in place.
      LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
      keep(row, &tuple);
      LockBuffer(buffer, BUFFER_LOCK_SHARE);
      if (is_full()) end = next_ + 1;
    }
  }
  LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
}

void TableRows::keep(uint32_t row, HeapTuple tuple) {
  hold(row);
  lot_[lot_size_++] = row;
  if (source_->index != nullptr) pgstat_count_heap_fetch(source_->index);
  versions_[row] = tuple->t_self.ip_posid;
  TupleDesc layout = RelationGetDescr(source_->table);
  if (!deformed_.empty()) heap_deform_tuple(tuple, layout, deformed_.data(), deformed_nulls_.get());
  bool isnull = false;
  const auto read = [&](AttrNumber column) __attribute__((always_inline)) {
    if (deformed_.empty() || column < 0)
      return column_of_stored_row(tuple, column, layout, &isnull);
    isnull = column > 0 && deformed_nulls_[column - 1];
    return column > 0 ? deformed_[column - 1]
                      : source_->whole_row->make(deformed_.data(), deformed_nulls_.get());
  };
  for (size_t i = 0; i < width(); ++i) {
    const Datum value = read(source_->columns[i]);
    set(row, i, value, isnull);
  }
  if (with_keys_ && source_->key_column != 0) {
    const Datum value = read(source_->key_column);
    source_->screen ? set_packed_key(row, value, isnull) : set_key(row, value, isnull);
  }
}

}  // namespace rtreebulk::pg
