// Decides when a probe makes lists, for which of the upcoming rows and how deep, by how well the
// last ones served.
#pragma once

#include "pg/server/compat.h"

#include <optional>
#include <vector>

#include "pg/executor/subquery/feed.h"
#include "pg/executor/subquery/lists.h"
#include "pg/executor/subquery/stride.h"

namespace rtreebulk::pg::probe {

// Whether the probe's parameters are those of the row that a batch has just passed on. If not, the
// subquery runs for some other row, of which nothing is known.
const Feed* feed_in_step(const ProbePlan& plan, const EState* estate);

// The constructor throws C++ exceptions. The other functions call the server unguarded.
class Lookahead {
 public:
  // No list of nearest rows is deeper.
  static constexpr size_t kDeepest = 512;

  struct Expressions {
    ExprState* key;
    ExprState* reach;  // Null if the plan has none.
    ExprContext* context;
  };

  Lookahead(const ProbePlan& plan, const Expressions& expressions, const RowSource& source,
            std::vector<ColumnType> types);

  // The number of the list for the feed's current row, or nothing if it goes the plain way.
  std::optional<size_t> list_for(const Feed& feed);
  [[nodiscard]] const Lists& lists() const { return lists_; }
  [[nodiscard]] Datum key(size_t list) const { return targets_[list].key; }

  // The subquery has taken so many candidates of a list, and needed no more.
  void note_success(size_t list, size_t taken);
  // The last list did not suffice, after so many of its candidates.
  void note_failure(size_t taken) { record_.too_shallow += taken >= depth_ ? 1 : 0; }
  // A row of the last list fails whatever the outer row is.
  void reject(uint32_t row);

 private:
  // Since the last review.
  struct Record {
    size_t listed;  // Outer rows.
    size_t effort;
    size_t calls;
    size_t successes;
    size_t taken;  // Candidates, in the successes.
    size_t tight;  // Successes for which half of the list would not have sufficed.
    size_t too_shallow;
    size_t rejected;
  };

  bool has_paid(double expected_rows);
  void review(double expected_rows);
  void make_lists(const Feed& feed);
  size_t find_targets(const Feed& feed, size_t count);
  void set_params(const Feed& feed, uint32_t row) const;

  const ProbePlan& plan_;
  Expressions expressions_;
  int key_param_ = -1;  // The place among the plan's parameters of one that is the key as it is.
  HeldRows computed_keys_;
  std::vector<Target> targets_;
  Lists lists_;

  Stride stride_;
  size_t least_depth_;
  size_t depth_ = least_depth_;
  uint64_t serial_ = 0;  // The lists are for `count_` rows of this batch, from `first_` on.
  uint32_t first_ = 0;
  size_t count_ = 0;

  double table_rows_;
  bool comes_back_ = false;  // To the rows that it has rejected.
  Record record_{};
};

}  // namespace rtreebulk::pg::probe
