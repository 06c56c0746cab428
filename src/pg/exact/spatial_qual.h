// A plan's spatial clause, made ready to ask PostGIS about the pairs that the kernel leaves to it.
#pragma once

#include "pg/server/compat.h"

#include <array>

#include "pg/exact/predicate_test.h"

namespace rtreebulk::pg {

// It holds only plain values, and calls the server unguarded.
class SpatialQual {
 public:
  // `clause` is an operator or a function of this kind.
  void begin(Expr* clause, const PredicateKind& kind, bool geography, PredicateTest::Steady steady,
             PlanState* node);
  // As ExecQual().
  [[nodiscard]] bool holds(ExprContext* context) const;

 private:
  ExprState* whole_;  // Null if PostGIS may prepare an argument. Then the two below are set.
  std::array<ExprState*, 2> arguments_;
  PredicateTest* test_;
};

}  // namespace rtreebulk::pg
