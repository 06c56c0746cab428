// A row of a table, made of the values that an entry of its index holds. Other columns are NULL.
#pragma once

#include "pg/server/compat.h"

#include <array>

#include "pg/index/column_keys.h"

namespace rtreebulk::pg {

// It holds only plain values, zeroed at first, and calls the server unguarded.
class HeldRow {
 public:
  // The row is in a slot like the scan's own, until the next call. The scan has locked the index.
  TupleTableSlot* of(const Entry<kWide>& entry, const ScanState& scan, Oid index);
  // For a row that is only counted. The plan may still name columns of it that nothing reads.
  TupleTableSlot* nulls(const ScanState& scan, Oid index) {
    if (slot_ == nullptr) begin(scan, index);
    return slot_;
  }

 private:
  void begin(const ScanState& scan, Oid index);

  TupleTableSlot* slot_;
  Shape shape_;
  std::array<AttrNumber, kMaxColumns> in_table_;
  std::array<HeldValue, kMaxColumns> rooms_;
};

}  // namespace rtreebulk::pg
