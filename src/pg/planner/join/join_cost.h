// What a spatial join costs. Everything here calls the server unguarded.
//
// The work is counted in the planner's units, from a sample of the boxes. The planner's own paths
// are not: PostGIS declares a test to cost as much as thousands of rows, and has each probe find a
// ten-thousandth of the table, whatever the data. So the plan that the planner would choose is
// counted both ways, and the join's cost is stated at the rate between the two.
#pragma once

#include "pg/server/compat.h"

#include <optional>

#include "pg/planner/join/join_path.h"

namespace rtreebulk::pg {

// Whether the statement locks, updates or deletes rows of the relation.
bool is_changed(const PlannerInfo* root, const RelOptInfo* rel);

// Whether some path of the relation gives its rows in an order that the query's begins with.
bool has_wanted_order(const PlannerInfo* root, const RelOptInfo* rel);

class JoinCosts {
 public:
  struct Price {
    double rows;
    Cost startup;
    Cost total;
  };

  JoinCosts(PlannerInfo* root, RelOptInfo* rel, const JoinShape& shape, JoinPathExtraData* extra);

  // With outer rows from `child` or, if that is null, from the outer index. Nothing if it would
  // lose to a plan of the planner's own.
  [[nodiscard]] std::optional<Price> of(const Path* child, int workers) const;

 private:
  // One of the server's ways to join the two sides.
  struct Rival {
    Cost inputs;    // The paths that it reads in full.
    Cost declared;  // The rest, as the planner has it.
    Cost counted;   // The rest, as it is counted here.
    int workers;
    bool keeps_order;

    [[nodiscard]] Cost total(Cost rest) const;
  };

  void weigh_clauses(const JoinPathExtraData* extra);
  void consider_nested_loops(RelOptInfo* driving, RelOptInfo* probed, const IndexedTable* table,
                             JoinPathExtraData* extra);
  void consider_hash_join();
  void consider(Rival rival, const RelOptInfo* driving);

  [[nodiscard]] double tried(double candidates, double passing) const;
  [[nodiscard]] double matches() const;
  [[nodiscard]] Cost tests(double pairs) const;
  [[nodiscard]] Cost disorder(const RelOptInfo* driving) const;
  [[nodiscard]] Cost work(const Path* child, double divisor) const;

  PlannerInfo* root_;
  RelOptInfo* rel_;
  const JoinShape& shape_;
  // Shares of all pairs: those whose boxes meet, that pass the equalities, and all other clauses.
  double overlap_ = 1;
  double equal_ = 1;
  double others_ = 1;
  // The shares that the inner index's other keys let through: of its rows, and of their pairs.
  double keyed_rows_ = 1;
  double keyed_pairs_ = 1;
  bool has_equality_ = false;
  // For each pair.
  Cost declared_tests_ = 0;
  Cost other_tests_ = 0;
  std::optional<Rival> rival_;
};

}  // namespace rtreebulk::pg
