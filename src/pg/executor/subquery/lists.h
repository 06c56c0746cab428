// For each of many outer rows, the visible inner rows that its subquery may want.
//
// Making them evaluates none of the query's expressions, so it raises none of its errors. The
// functions that make them throw C++ exceptions.
#pragma once

#include "pg/server/compat.h"

#include <memory>
#include <span>
#include <vector>

#include "pg/executor/subquery/feed.h"
#include "pg/executor/subquery/finder.h"
#include "pg/executor/subquery/judge.h"
#include "pg/executor/subquery/plan.h"
#include "pg/join/table_rows.h"

namespace rtreebulk::pg::probe {

class Lists {
 public:
  // `types` are those of the source's columns.
  Lists(const ProbePlan& plan, const RowSource& source, std::vector<ColumnType> types);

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
  // If the source has a key column, a row has its key wherever PostGIS may have to be asked.
  [[nodiscard]] const Rows& rows() const {
    return is_ranked_ ? static_cast<const Rows&>(fetched_) : slim_;
  }
  [[nodiscard]] Tid version(uint32_t row) const { return fetched_.version(row); }
  // What they took to make, in units of one candidate.
  [[nodiscard]] size_t effort() const {
    return candidates_.size() + 2 * found_.horizons.size() + found_.excess / 32;
  }
  // Asks the processor for the rows of a list that comes soon.
  void prefetch_after(size_t target) const;
  // The row fails whatever the outer row is, so later lists leave it out.
  void reject(uint32_t row) { rejected_.add(found_.tids[row]); }

 private:
  void forget(size_t targets);
  bool try_to_make(std::span<const Target> targets, size_t depth);
  bool sift_in_one_lot();
  bool sift_lot_by_lot();
  void sort_out(size_t targets);
  [[nodiscard]] size_t row_capacity() const;

  bool is_ranked_;
  bool has_keys_;
  TidBitmap rejected_;
  std::unique_ptr<Finder> finder_;
  Judge judge_;
  TableRows fetched_;
  // A row that is known to match needs no key, which may be most of it. So where there is no
  // distance to compute, rows are fetched in lots, and what is needed of them is copied here.
  HeldRows slim_;
  size_t room_;

  Found found_;
  std::vector<uint8_t> wanted_;
  std::vector<Found::Pair> kept_;
  std::vector<Candidate> candidates_;
  std::vector<uint32_t> starts_;
};

}  // namespace rtreebulk::pg::probe
