// One side of a planned join: where its rows come from, and their place in the scan tuple.
#pragma once

#include "pg/server/compat.h"

#include <span>
#include <vector>

#include "pg/executor/join_plan.h"
#include "pg/join/sides.h"

namespace rtreebulk::pg {

// It holds only plain values, and calls the server unguarded unless it says otherwise.
class PlanSide {
 public:
  enum class Which : uint8_t { kOuter, kInner };

  // Opens the table and its index, or starts the child plan.
  void begin(CustomScanState* node, const JoinPlan& plan, Which which, int flags);
  void end() const;

  [[nodiscard]] Relation index() const { return index_; }
  [[nodiscard]] PlanState* child() const { return child_; }

  // These throw C++ exceptions. The side must stay where it is while their results are used.
  [[nodiscard]] RowSource source() const;
  [[nodiscard]] std::unique_ptr<OuterSide> stream(Relation inner_index) const;

  // Puts a row, or NULL for each of its columns, in the scan tuple.
  void show(const Rows& rows, uint32_t row) const { rows.copy_to(row, values_, nulls_); }
  void show_nulls() const { std::fill_n(nulls_, width_, true); }

 private:
  [[nodiscard]] AttrNumber source_of(int column) const {
    return static_cast<AttrNumber>(list_nth_int(sources_, column));
  }
  void screen(TableRows& rows, std::span<const uint32_t> lot, bool with_keys) const;
  bool pull(NullableDatum& key) const;

  CustomScanState* node_;
  Relation table_;
  Relation index_;
  PlanState* child_;
  const List* sources_;
  int first_;  // Its first column in the scan tuple.
  int width_;
  Datum* values_;
  bool* nulls_;
  ExprState* filter_;
  AttrNumber key_column_;  // In the table or the child's rows. Zero if the key is computed.
  ExprState* key_;
};

}  // namespace rtreebulk::pg
