// Makes the value of a whole-row reference, such as the argument of to_jsonb(t).
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

// The column of `table` that stands for `column` of `parent`, which is that table or an ancestor.
AttrNumber column_in(Relation table, Relation parent, AttrNumber column);

// It lives in the memory context in which it is made, and calls the server unguarded.
class WholeRow {
 public:
  // The values have the row type of `parent`.
  WholeRow(Relation table, Relation parent);

  // From all columns of a row of the table. The value stays until the next call.
  Datum make(const Datum* values, const bool* nulls);

 private:
  TupleDesc layout_;
  AttrNumber* columns_;  // Zero for a dropped one.
  Datum* values_;
  bool* nulls_;
  HeapTuple last_ = nullptr;
  MemoryContext memory_ = CurrentMemoryContext;
};

}  // namespace rtreebulk::pg
