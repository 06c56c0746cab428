// The geometry kernel's part in making lists: it drops the pairs that fail the condition, flags
// those that meet it, and narrows the bounds on distances. It throws C++ exceptions.
#pragma once

#include "pg/server/compat.h"

#include <optional>
#include <span>
#include <vector>

#include "pg/exact/exact_test.h"
#include "pg/executor/subquery/finder.h"

namespace rtreebulk::pg::probe {

class Judge {
 public:
  Judge(const ProbePlan& plan, const RowSource& source);

  // The targets must stay while their pairs are sifted.
  void start(std::span<const Target> targets, size_t depth);
  // Of the pairs whose rows are held, appends to `kept` those that the subquery may want.
  void sift(Found& found, const Rows& rows, std::vector<Found::Pair>& kept);

 private:
  void hold(uint32_t target, const Rows& rows, uint32_t row);
  bool may_pass(Candidate& candidate);
  bool keeps_within_boxes(const Candidate& candidate);
  void bound_distance(Candidate& candidate, float next);

  ShapeStore shapes_;
  std::optional<ExactTest> test_;
  bool is_geography_ = false;
  bool bounds_distances_ = false;
  bool one_is_a_result_;  // A pair that meets the condition needs nothing more.

  Operand own_outer_;  // These two serve where there is no test to hold the values.
  Operand own_inner_;
  Operand* outer_ = &own_outer_;
  Operand* inner_ = &own_inner_;
  uint32_t held_target_ = 0;
  uint32_t held_row_ = 0;

  std::span<const Target> targets_;
  size_t depth_ = 0;
  std::vector<uint16_t> results_;  // Of each target, if only the first few are wanted.
  size_t bounded_ = 0;             // So many of the held target's rows are no farther than this:
  float farthest_ = 0;
};

}  // namespace rtreebulk::pg::probe
