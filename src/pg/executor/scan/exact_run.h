// A scan under way whose spatial predicate the kernel decides, and PostGIS where that cannot.
#pragma once

#include "pg/server/compat.h"

#include <optional>

#include "pg/exact/exact_test.h"
#include "pg/exact/scan_screen.h"
#include "pg/exact/spatial_qual.h"
#include "pg/executor/scan/exact_plan.h"
#include "pg/executor/scan/held_row.h"

namespace rtreebulk::pg {

// It lives in the query's memory, zeroed at first, and its functions are called from the server.
class ExactRun {
 public:
  void begin(CustomScanState* node, int flags);
  void end() const;
  void rewind();
  // Null at the end.
  TupleTableSlot* next();

  // Of this process.
  [[nodiscard]] ExactCounts counts() const;

 private:
  // Made for the first row, and freed with the query's memory.
  struct Work {
    Work(Relationship relationship, bool geography, const ScanKeyData* keys, Relation table)
        : test(relationship, geography), screen(keys, table) {}

    ShapeStore store;
    ExactTest test;
    ScanScreen screen;
  };

  void start();
  void aim_screen(Operand& fixed);
  bool is_match(TupleTableSlot* row);

  CustomScanState* node_;
  PlanState* child_;
  ExactPlan plan_;
  Expr* key_;
  AttrNumber key_column_;  // Zero if `key_state_` computes the key.
  ExprState* key_state_;
  ExprState* fixed_;  // The other argument.
  ExprState* distance_;
  ExprContext* fixed_context_;
  SpatialQual predicate_;
  ExprState* rest_;
  HeldRow held_;

  Work* work_;
  bool started_;
  bool has_ended_;
  bool uses_kernel_;
  ExactCounts counts_;
};

}  // namespace rtreebulk::pg
