// Decides when a probe makes lists, for which of the upcoming rows and how deep, by how well the
// last ones served.
#pragma once

#include "pg/server/compat.h"

#include <optional>
#include <vector>

#include "pg/probe/feed.h"
#include "pg/probe/lists.h"
#include "pg/probe/stride.h"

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
  [[nodiscard]] Lists& lists() { return lists_; }
  [[nodiscard]] Datum key(size_t list) const { return targets_[list].key; }

  // Half of the last list would not have sufficed.
  void note_tight() { ++tight_; }
  // The last list did not suffice, after so many of its candidates.
  void note_failure(size_t taken);

 private:
  void review();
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

  // Since the last review.
  size_t listed_ = 0;
  size_t calls_ = 0;
  size_t failures_ = 0;
  size_t too_shallow_ = 0;
  size_t tight_ = 0;
};

}  // namespace rtreebulk::pg::probe
