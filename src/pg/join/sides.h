// The sides of a join. The inner one is always a table with an index. The outer one is such a table
// too, or any stream of rows. Everything here throws C++ exceptions.
#pragma once

#include "pg/server/compat.h"

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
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
  // The first call takes the view of the index, and the predicate lock on it.
  virtual BatchSearch& search() = 0;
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
  // From the next start() on, this process takes only its part of the rows. Null undoes that.
  virtual void share(SharedSlices* slices) = 0;
};

// Gives the next row's columns and its spatial value, which stay until the next call, or says false
// at the end. It calls the server unguarded.
using RowStream = std::function<bool(const Datum*& values, const bool*& nulls, NullableDatum& key)>;

// Each side takes half of work_mem, in the current memory context and on the C++ heap.
std::unique_ptr<InnerSide> make_inner_side(Relation index, RowSource source);
std::unique_ptr<IndexedOuterSide> make_outer_side(Relation index, RowSource source,
                                                  InnerSide& inner);
// The stream's values have the type of `inner_index`.
std::unique_ptr<OuterSide> make_outer_side(RowStream stream, std::vector<ColumnType> types,
                                           Relation inner_index);

}  // namespace rtreebulk::pg
