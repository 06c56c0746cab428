// One side of a planned join: where its rows come from, and their place in the scan tuple.
#pragma once

#include "pg/server/compat.h"

#include <functional>
#include <span>
#include <vector>

#include "pg/executor/join/child_plan.h"
#include "pg/executor/join/side_tables.h"
#include "pg/join/sides.h"

namespace rtreebulk::pg {

// It holds only plain values, and calls the server unguarded unless it says otherwise.
class PlanSide {
 public:
  enum class Which : uint8_t { kOuter, kInner };
  // Is shown each streamed row while that is in the scan tuple.
  using RowHook = std::function<void(StreamedRow&)>;

  // Opens the tables and their indexes, or starts the child plan.
  void begin(CustomScanState* node, const JoinPlan& plan, Which which, int flags);
  void end() const;

  // Null if the rows are streamed. The indexes of partitions are all like this one.
  [[nodiscard]] Relation index() const {
    return tables_.all().empty() ? nullptr : tables_.all().front().index;
  }
  [[nodiscard]] const SideTables& tables() const { return tables_; }
  [[nodiscard]] const ChildPlan& child() const { return child_; }

  // These throw C++ exceptions. The side must stay where it is while their results are used.
  [[nodiscard]] std::vector<RowSource> sources() const;
  [[nodiscard]] std::unique_ptr<OuterSide> stream(Relation inner_index, RowHook hook) const;

  // Puts a row, or NULL for each of its columns, in the scan tuple.
  void show(const Rows& rows, uint32_t row) const { rows.copy_to(row, values_, nulls_); }
  void show_nulls() const { std::fill_n(nulls_, width_, true); }

 private:
  [[nodiscard]] RowSource source_for(const SideTables::Table& table) const;
  void screen(TableRows& rows, std::span<const uint32_t> lot, bool with_keys) const;
  bool pull(StreamedRow& row) const;

  CustomScanState* node_;
  SideTables tables_;
  ChildPlan child_;
  const List* sources_;
  int first_;  // Its first column in the scan tuple.
  int width_;
  Datum* values_;
  bool* nulls_;
  ExprState* filter_;
  int key_column_;  // In the scan tuple, unless the key is computed.
  ExprState* key_;
};

}  // namespace rtreebulk::pg
