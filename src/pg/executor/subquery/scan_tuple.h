// A probe's current row, and the plan's expressions on it. It calls the server unguarded.
#pragma once

#include "pg/server/compat.h"

#include <optional>
#include <span>

#include "pg/exact/spatial_qual.h"
#include "pg/executor/subquery/plan.h"
#include "pg/join/table_rows.h"

namespace rtreebulk::pg::probe {

class ScanTuple {
 public:
  void begin(CustomScanState* node, const ProbePlan& plan, Relation index);
  // What show() needs of the table's rows. These two may throw.
  [[nodiscard]] RowSource source(Relation index) const;
  [[nodiscard]] std::vector<ColumnType> source_types() const;

  void show(const Rows& rows, uint32_t row);
  // Shows a row of the probe's child, and gives its TID.
  Tid show(TupleTableSlot* plain);

  enum class Outcome : uint8_t { kPasses, kFails, kFailsAlways };
  // `is_match` spares it the condition that the index answers.
  [[nodiscard]] Outcome test(bool is_match) const;
  [[nodiscard]] bool has_conditions(bool is_match) const {
    return conditions_.size() > (is_match ? 1 : 0);
  }
  // As PostGIS computes it, once for a row. Nothing stands for NULL.
  std::optional<double> distance();
  void set_distance(double distance);
  // The row of the result.
  TupleTableSlot* project();

 private:
  struct Condition {
    ExprState* state;  // Null for the one that the index answers.
    bool is_fixed;     // It gives a row the same answer each time.
  };

  List* prepare_conditions(const ProbePlan& plan, Relation index);
  void choose_columns(List* readers, Relation index);
  void show_key() const;

  CustomScanState* node_ = nullptr;
  TupleTableSlot* slot_ = nullptr;
  List* fetched_ = NIL;  // The places in the tuple of the columns that rows carry.
  AttrNumber key_column_ = 0;
  int key_place_ = -1;          // Set if the rows' keys fill a place.
  const Rows* rows_ = nullptr;  // Null for a row of the child.
  uint32_t row_ = 0;

  std::span<Condition> conditions_;
  SpatialQual indexed_{};
  ExprState* distance_ = nullptr;
  TupleTableSlot* distance_slot_ = nullptr;  // The projection reads it as the inner tuple.
  bool has_distance_ = false;
  bool projects_distance_ = false;
  ProjectionInfo* projection_ = nullptr;
};

}  // namespace rtreebulk::pg::probe
