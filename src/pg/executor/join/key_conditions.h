// Those clauses of a join that compare a key of one side's index, other than the place, with a
// value that is known before that index is searched. They prune its tree. The join still tests them
// all.
#pragma once

#include "pg/server/compat.h"

#include "pg/executor/join/join_plan.h"
#include "pg/executor/join/side_tables.h"
#include "pg/index/shape.h"
#include "rtreebulk/search/join_rule.h"

namespace rtreebulk::pg {

// It holds only plain values, zeroed at first.
class KeyConditions {
 public:
  // Where a side's rows stand in the scan tuple, and where they come from.
  struct Side {
    int first;
    int width;
    const List* sources;  // See JoinPlan.
    const SideTables& tables;
  };

  // Takes the clauses whose other operand reads no column of that side. Calls the server unguarded.
  void begin(PlanState* node, const Side& side, const List* clauses);

  [[nodiscard]] bool empty() const { return conditions_ == NIL; }
  // For the parameters and the scan tuple of the moment. It throws C++ exceptions.
  [[nodiscard]] KeyFilter filter() const;

 private:
  struct Condition {
    Column column;
    ScanKeyData key;   // Without its argument.
    ExprState* value;  // Null if the key is complete.
  };

  void add(const Side& side, Expr* clause);
  void add_comparison(const Side& side, Expr* column, Oid op, Oid collation, Expr* value,
                      int flags);
  void keep(const Condition& condition);
  [[nodiscard]] AxisFilter filter_of(const Condition& condition) const;

  PlanState* node_;
  List* conditions_;
};

}  // namespace rtreebulk::pg
