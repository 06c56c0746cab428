// The sides of a join. The inner one is always a table with an index, or several such that are the
// partitions of one. The outer one is the same, or any stream of rows. Everything here throws C++
// exceptions.
#pragma once

#include "pg/server/compat.h"

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "pg/join/table_rows.h"
#include "pg/server/shared_slices.h"
#include "rtreebulk/search/join.h"

namespace rtreebulk::pg {

class Side {
 public:
  virtual ~Side() = default;
  virtual Rows& rows() = 0;
  [[nodiscard]] virtual uint64_t index_pages_read() const = 0;
  [[nodiscard]] virtual uint64_t table_pages_read() const = 0;
};

class InnerSide : public Side {
 public:
  TableRows& rows() override = 0;
  // Only these of its tables take part from now on. At first all do.
  virtual void restrict_to(std::vector<uint32_t> tables) = 0;
  [[nodiscard]] virtual size_t table_count() const = 0;
  // Turns to one of the tables that take part, and ends the search of any other. The first call for
  // a table takes the view of its index, and the predicate lock on it.
  virtual BatchSearch& search(size_t table) = 0;
};

class OuterSide : public Side {
 public:
  virtual void start(const JoinRule& rule, Unpaired unpaired) = 0;
  // Replaces `batch` with the windows of about `enough` more rows, and numbers rows() like them.
  // False at the end.
  virtual bool next_batch(WindowBatch& batch, size_t enough) = 0;
};

class IndexedOuterSide : public OuterSide {
 public:
  TableRows& rows() override = 0;
  // As for the inner side, from the next start() on.
  virtual void restrict_to(std::vector<uint32_t> tables) = 0;
  // From the next start() on, this process takes only its part of the rows. Null undoes that.
  virtual void share(SharedSlices* slices) = 0;
};

struct StreamedRow {
  const Datum* values;
  const bool* nulls;
  NullableDatum key;             // Its spatial value.
  std::optional<float> reach{};  // In place of the rule's.
};

// Gives the next row, whose values stay until the next call, or says false at the end. It calls the
// server unguarded.
using RowStream = std::function<bool(StreamedRow& row)>;

// Each side takes half of work_mem, in the current memory context and on the C++ heap. There is at
// least one table, and their indexes are of one shape.
std::unique_ptr<InnerSide> make_inner_side(std::vector<RowSource> tables);
std::unique_ptr<IndexedOuterSide> make_outer_side(std::vector<RowSource> tables, InnerSide& inner);
// The stream's values have the type of `inner_index`.
std::unique_ptr<OuterSide> make_outer_side(RowStream stream, std::vector<ColumnType> types,
                                           Relation inner_index);

}  // namespace rtreebulk::pg
