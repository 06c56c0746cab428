// Rows that an index has named, fetched from their table in block order.
#pragma once

#include "pg/server/compat.h"

#include <functional>
#include <span>
#include <vector>

#include "pg/join/dead_entries.h"
#include "pg/join/rows.h"
#include "pg/join/whole_row.h"
#include "pg/server/read_ahead.h"
#include "rtreebulk/base/entry.h"

extern "C" {
#include "storage/buf.h"
}

namespace rtreebulk::pg {

class TableRows;

struct RowSource {
  Relation table;  // A heap.
  Snapshot snapshot;
  std::vector<AttrNumber> columns;  // Zero stands for the whole row.
  AttrNumber key_column;            // Zero if `screen` sets the keys.
  // If set, it is shown the visible rows of each lot, and rejects those that take no part. It calls
  // the server unguarded.
  std::function<void(TableRows& rows, std::span<const uint32_t> lot, bool with_keys)> screen{};
  Relation index = nullptr;       // If set, its statistics count the entries and the rows.
  WholeRow* whole_row = nullptr;  // Needed if a column is zero.
};

class TableRows final : public Rows {
 public:
  // What a row takes here, and in the list of TIDs.
  static constexpr size_t kBytesPerRow = 24;

  TableRows(RowSource source, size_t bytes);
  // For the partitions of a table, of which there is at least one. Their columns have equal types.
  TableRows(std::vector<RowSource> sources, size_t bytes);

  // The rows come from this source from the next start() on.
  void choose(size_t source) { source_ = &sources_[source]; }
  // Likewise.
  void report_dead_rows_to(DeadEntries& entries) { next_entries_ = &entries; }
  [[nodiscard]] std::span<const RowSource> sources() const { return sources_; }

  // Numbers the rows that the index knows by these TIDs, which must stay.
  void start(std::span<const Tid> tids);

  void request(std::span<const uint8_t> wanted, bool with_keys) override;
  // The same for a few rows, by their numbers, in a time that does not depend on the others.
  void request_few(std::span<const uint32_t> rows, bool with_keys);
  bool next_lot() override;
  [[nodiscard]] bool is_scattered() const override { return scattered_; }

  // The TID of a held row's visible version, which may be further along a HOT chain.
  [[nodiscard]] Tid version(uint32_t row) const {
    return make_tid(block_of(tids_[row]), versions_[row]);
  }
  [[nodiscard]] uint64_t pages_read() const { return pages_read_; }

 private:
  void begin_request(bool with_keys);
  [[nodiscard]] uint64_t queued(uint32_t row) const;
  void mark_dead_rows();
  void fetch_lot();
  void fetch_pages();
  void fetch_from(Buffer buffer, size_t end);
  void keep(uint32_t row, HeapTuple tuple);

  std::vector<RowSource> sources_;
  const RowSource* source_;
  std::span<const Tid> tids_;
  std::vector<OffsetNumber> versions_;
  bool with_keys_ = false;
  bool is_first_lot_ = false;
  std::vector<uint64_t> queue_;  // The block above the row's number, in order.
  size_t next_ = 0;
  ReadAhead ahead_;
  std::vector<uint32_t> lot_;
  size_t lot_size_ = 0;
  // A whole row, if enough of it is wanted.
  std::vector<Datum> deformed_;
  std::unique_ptr<bool[]> deformed_nulls_;

  DeadEntries* next_entries_ = nullptr;
  DeadEntries* entries_ = nullptr;  // Those that the rows are from.
  std::vector<Tid> dead_;           // It has room for all rows, since the server's calls fill it.
  size_t marked_ = 0;               // Of this portion.

  bool scattered_ = false;
  uint64_t pages_read_ = 0;
};

}  // namespace rtreebulk::pg
