// The table that one side of a join reads through its index, or its partitions.
#pragma once

#include "pg/server/compat.h"

#include <span>
#include <vector>

#include "pg/executor/join/join_plan.h"

namespace rtreebulk::pg {

// It holds only plain values, zeroed at first, and calls the server unguarded.
class SideTables {
 public:
  struct Table {
    Relation heap;
    Relation index;
  };

  // `scan` is the side's plan, if it has one. Partitions that it has pruned are left out.
  void open(CustomScanState* node, const JoinPlan::Side& side, PlanState* scan, int flags);
  void close() const;

  // The table that the query names.
  [[nodiscard]] Relation parent() const { return parent_; }
  // After open() there is at least one, which may take no part.
  [[nodiscard]] std::span<const Table> all() const { return {tables_, count_}; }
  // The numbers of those that the current parameters leave. It throws C++ exceptions.
  [[nodiscard]] std::vector<uint32_t> unpruned() const;

 private:
  void add(Oid index);

  Relation parent_;
  AppendState* partitions_;
  Table* tables_;
  size_t count_;
};

}  // namespace rtreebulk::pg
