#include "pg/executor/subquery/lookahead.h"

#include <cfloat>

#include "pg/server/expressions.h"
#include "pg/server/guard.h"
#include "rtreebulk/base/assertion.h"

extern "C" {
#include "executor/executor.h"
}

namespace rtreebulk::pg::probe {

// A batch holds its values in place, so equal pointers mean equal values.
const Feed* feed_in_step(const ProbePlan& plan, const EState* estate) {
  const ParamExecData* params = estate->es_param_exec_vals;
  const auto* feed = reinterpret_cast<const Feed*>(DatumGetPointer(params[plan.link].value));
  if (feed == nullptr || feed->upcoming->count == 0 || estate->es_epq_active != nullptr) {
    return nullptr;
  }
  const Rows& rows = *feed->upcoming->rows;
  const uint32_t row = feed->upcoming->current;
  for (int i = 0; i < list_length(plan.params); ++i) {
    const ParamExecData& param = params[list_nth_int(plan.params, i)];
    const int column = list_nth_int(feed->columns, i);
    if (param.isnull != (rows.nulls(row)[column] != 0) || param.value != rows.values(row)[column]) {
      return nullptr;
    }
  }
  return feed;
}

Lookahead::Lookahead(const ProbePlan& plan, const Expressions& expressions, const RowSource& source,
                     std::vector<ColumnType> types)
    : plan_(plan),
      expressions_(expressions),
      computed_keys_({}, bytes_for(Share::kComputedKeys)),
      lists_(plan, source, std::move(types)),
      least_depth_(std::clamp<size_t>(plan.wanted, plan.distance != nullptr ? 1 : 0, kDeepest)),
      table_rows_(source.index->rd_rel->reltuples) {
  const Expr* key = without_relabeling(plan.key);
  for (int i = 0; i < list_length(plan.params) && IsA(key, Param); ++i) {
    if (list_nth_int(plan.params, i) == reinterpret_cast<const Param*>(key)->paramid) {
      key_param_ = i;
    }
  }
}

std::optional<size_t> Lookahead::list_for(const Feed& feed) {
  Upcoming& upcoming = *feed.upcoming;
  if (upcoming.serial != serial_ || upcoming.current - first_ >= count_) {
    record_.listed += std::exchange(count_, 0);
    if (record_.listed >= Stride::kShortest) review(upcoming.expected);
    if (stride_.rests()) return std::nullopt;
    make_lists(feed);
    record_.effort += lists_.effort();
  }
  ++record_.calls;
  ++upcoming.used;
  const size_t list = upcoming.current - first_;
  RTREEBULK_ASSERT(list < count_);
  lists_.prefetch_after(list);
  return lists_.horizon(list) != kUnlisted ? std::optional(list) : std::nullopt;
}

void Lookahead::note_success(size_t list, size_t taken) {
  ++record_.successes;
  record_.taken += taken;
  if (lists_.horizon(list) != kComplete && taken * 2 > lists_.of(list).size()) ++record_.tight;
}

void Lookahead::reject(uint32_t row) {
  ++record_.rejected;
  from_server([&] { lists_.reject(row); });
}

// Against the effort stands what the plain scan was spared: a descent for each row, and the
// candidates that it would have fetched, and measured if it ranks them. A rejected row is spared
// again and again, if there are outer rows enough to come back to it.
bool Lookahead::has_paid(double expected_rows) {
  constexpr size_t kDescent = 10;
  constexpr size_t kRanked = 3;
  constexpr size_t kReturns = 2;
  const double rejections =
      expected_rows * static_cast<double>(record_.rejected) / static_cast<double>(record_.listed);
  comes_back_ |= rejections >= kReturns * table_rows_;
  return record_.successes * kDescent + record_.taken * (plan_.distance != nullptr ? kRanked : 1) +
             (comes_back_ ? kReturns * record_.rejected : 0) >=
         record_.effort;
}

// Conditions and dead rows use up candidates, and nothing but experience tells how many. A list can
// also fail on rows that tie, which no depth would cure.
void Lookahead::review(double expected_rows) {
  // Every row pays for a deeper list, so the deeper it is, the more must gain.
  const size_t calls_per_shortfall = std::clamp<size_t>(256 / std::max<size_t>(depth_, 1), 4, 32);
  const bool paid = has_paid(expected_rows);
  if (record_.too_shallow * calls_per_shortfall > record_.calls && depth_ < kDeepest &&
      Stride::is_well_used(record_.calls, record_.listed)) {
    depth_ = std::min(depth_ * 2, kDeepest);
    if (!paid) stride_.shorten();
  } else if (depth_ > least_depth_ &&
             (record_.tight + record_.too_shallow) * 2 * calls_per_shortfall < record_.calls &&
             Stride::is_well_used(record_.successes, record_.listed)) {
    depth_ = std::max(depth_ / 2, least_depth_);
  } else {
    stride_.judge(paid, record_.listed);
  }
  record_ = {};
}

void Lookahead::make_lists(const Feed& feed) {
  const Upcoming& upcoming = *feed.upcoming;
  // The rest of the batch is shared out evenly, so that no few rows are left over.
  const size_t left = upcoming.count - upcoming.current;
  const size_t count = find_targets(feed, even_size(left, std::min(stride_.rows(), lists_.room())));
  MemoryContext before = MemoryContextSwitchTo(expressions_.context->ecxt_per_tuple_memory);
  count_ = from_server([&] { return lists_.make(std::span(targets_).first(count), depth_); });
  MemoryContextSwitchTo(before);
  serial_ = upcoming.serial;
  first_ = upcoming.current;
}

void Lookahead::set_params(const Feed& feed, uint32_t row) const {
  const Rows& rows = *feed.upcoming->rows;
  for (int i = 0; i < list_length(plan_.params); ++i) {
    ParamExecData& param =
        expressions_.context->ecxt_param_exec_vals[list_nth_int(plan_.params, i)];
    param.value = rows.values(row)[list_nth_int(feed.columns, i)];
    param.isnull = rows.nulls(row)[list_nth_int(feed.columns, i)] != 0;
  }
}

// Evaluates the key and the reach for up to `count` rows. Returns for how many it did.
size_t Lookahead::find_targets(const Feed& feed, size_t count) {
  const Upcoming& upcoming = *feed.upcoming;
  const bool computes_keys = key_param_ < 0;
  from_server([&] {
    targets_.resize(count);
    computed_keys_.renumber(computes_keys ? count : 0);
  });
  ExprContext* context = expressions_.context;
  uint32_t done = 0;
  for (; done < count && !computed_keys_.is_full(); ++done) {
    const uint32_t row = upcoming.current + done;
    Target& target = targets_[done] = {};
    bool isnull = false;
    if (computes_keys || expressions_.reach != nullptr) {
      CHECK_FOR_INTERRUPTS();
      ResetExprContext(context);
      set_params(feed, row);
    }
    if (computes_keys) {
      const Datum key = ExecEvalExprSwitchContext(expressions_.key, context, &isnull);
      computed_keys_.hold(done);
      computed_keys_.set_key(done, key, isnull);
      target.key = computed_keys_.key(done);
    } else if (const int column = list_nth_int(feed.columns, key_param_);
               upcoming.rows->nulls(row)[column] == 0) {
      target.key = upcoming.rows->values(row)[column];
    }
    if (expressions_.reach == nullptr) continue;
    const Datum reach = ExecEvalExprSwitchContext(expressions_.reach, context, &isnull);
    target.reach = isnull ? -1 : DatumGetFloat8(reach);
    // PostGIS gets to judge a distance that is out of the ordinary.
    if (!(target.reach >= 0 && target.reach < FLT_MAX)) target.key = 0;
  }
  set_params(feed, upcoming.current);
  return done;
}

}  // namespace rtreebulk::pg::probe
