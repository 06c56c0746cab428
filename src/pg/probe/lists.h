// For each of many outer rows, the visible inner rows that its subquery may want.
//
// Making them evaluates none of the query's expressions, so it raises none of its errors. The
// functions that make them throw C++ exceptions.
#pragma once

#include "pg/server/compat.h"

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "pg/exact/exact_test.h"
#include "pg/join/table_rows.h"
#include "pg/probe/finder.h"
#include "pg/probe/plan.h"

namespace rtreebulk::pg::probe {

class Lists {
 public:
  // Rows have a key unless the source names no column for it.
  Lists(const ProbePlan& plan, RowSource source);

  // About how many targets the next call has room for.
  [[nodiscard]] size_t room() const { return room_; }
  // Makes lists that serve for `depth` rows each, or for all if that is zero. Returns for how many
  // of the first targets it did, which is at least one.
  size_t make(std::span<const Target> targets, size_t depth);

  // A list of nearest rows is ordered by its lower bounds.
  [[nodiscard]] std::span<const Candidate> of(size_t target) const {
    return {candidates_.data() + starts_[target], starts_[target + 1] - starts_[target]};
  }
  [[nodiscard]] float horizon(size_t target) const { return found_.horizons[target]; }
  [[nodiscard]] const TableRows& rows() const { return rows_; }
  // Asks the processor for the rows of a list that comes soon.
  void prefetch_after(size_t target) const;
  // The row fails whatever the outer row is, so later lists leave it out.
  void reject(uint32_t row) { rejected_.add(found_.tids[row]); }

 private:
  void forget(size_t targets);
  bool fetch(std::span<const Target> targets, size_t depth);
  void prefetch_for(size_t pair, std::span<const Target> targets) const;
  void sift(std::span<const Target> targets, size_t depth);
  bool judge(Candidate& candidate);
  void sort_out(size_t targets);

  bool is_ranked_;
  bool key_is_first_;
  bool has_keys_;
  bool is_only_condition_;
  TidBitmap rejected_;
  std::unique_ptr<Finder> finder_;
  TableRows rows_;
  size_t room_;

  ShapeStore shapes_;
  std::optional<ExactTest> test_;
  bool bounds_distances_;
  Operand own_outer_;  // These two serve where there is no test to hold the values.
  Operand own_inner_;
  Operand* outer_ = &own_outer_;
  Operand* inner_ = &own_inner_;

  Found found_;
  std::vector<uint8_t> wanted_;
  std::vector<uint16_t> matches_;
  std::vector<Candidate> candidates_;
  std::vector<uint32_t> starts_;
};

}  // namespace rtreebulk::pg::probe
