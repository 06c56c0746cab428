// RtreeProbe: gives a subquery's rows from a list that was made ahead.
//
// Whenever there is no list, or it runs out too soon, the rest comes from the scan that the planner
// had chosen. So that scan alone deals with NULL, EMPTY and odd values, and with rechecks.
#include <cmath>

#include "pg/executor/subquery/lookahead.h"
#include "pg/executor/subquery/ranking.h"
#include "pg/executor/subquery/scan_state.h"
#include "pg/executor/subquery/scan_tuple.h"
#include "pg/index/sphere.h"
#include "pg/server/guard.h"
#include "rtreebulk/base/assertion.h"

extern "C" {
#include "access/genam.h"
#include "commands/explain.h"
#include "executor/executor.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"
}

namespace rtreebulk::pg::probe {
namespace {

// It lives in the query's memory, and its functions are called from the server.
class ProbeRun {
 public:
  static constexpr const char* kName = kProbeName;

  void begin(CustomScanState* node, int flags);
  void end() const;
  void rewind();
  TupleTableSlot* next();
  void explain(List* ancestors, ExplainState* output) const;

 private:
  enum class Stage : uint8_t { kFresh, kListed, kRanked, kPlain, kEnded };

  void start();
  void make_lookahead();
  void start_ranking();
  void start_plain();
  bool passes(const Candidate& candidate);
  bool next_listed();
  bool next_ranked();
  bool next_plain();
  [[nodiscard]] bool was_given(Tid tid) const;
  [[nodiscard]] const Rows& rows() const { return lookahead_->lists().rows(); }

  CustomScanState* node_ = nullptr;
  ProbePlan plan_{};
  Relation index_ = nullptr;
  PlanState* plain_ = nullptr;
  ScanTuple tuple_;
  Lookahead::Expressions expressions_{};
  ExprState* farthest_ = nullptr;
  FmgrInfo* spherical_distance_ = nullptr;  // Set for the nearest rows of geography.
  Sphere sphere_;

  Lookahead* lookahead_ = nullptr;  // Made for the first batch, and freed with the query's memory.
  Ranking::Item* items_ = nullptr;
  Stage stage_ = Stage::kFresh;
  size_t number_ = 0;  // Of the list.
  std::span<const Candidate> list_;
  bool is_complete_ = false;
  size_t taken_ = 0;
  Ranking ranking_;
};

void ProbeRun::begin(CustomScanState* node, int flags) {
  PlanState* state = &node->ss.ps;
  const auto* scan = reinterpret_cast<CustomScan*>(state->plan);
  node_ = node;
  plan_ = ProbePlan::stored_in(scan);
  index_ = index_open(plan_.index, AccessShareLock);
  // The server has compiled as many expressions for this node as the plain scan has. Compiling more
  // would take longer than they run.
  const int jit_flags = std::exchange(state->state->es_jit_flags, 0);
  plain_ = ExecInitNode(static_cast<Plan*>(linitial(scan->custom_plans)), state->state, flags);
  node->custom_ps = list_make1(plain_);
  tuple_.begin(node, plan_, index_);
  expressions_ = {ExecInitExpr(plan_.key, state), ExecInitExpr(plan_.reach, state),
                  state->ps_ExprContext};
  farthest_ = ExecInitExpr(plan_.farthest, state);
  state->state->es_jit_flags = jit_flags;
  if (plan_.distance != nullptr && flavor_of(index_) == Flavor::kGeography) {
    spherical_distance_ = static_cast<FmgrInfo*>(palloc(sizeof(FmgrInfo)));
    fmgr_info(reinterpret_cast<OpExpr*>(plan_.distance)->opfuncid, spherical_distance_);
  }
}

void ProbeRun::end() const {
  ExecEndNode(plain_);
  index_close(index_, NoLock);
}

void ProbeRun::rewind() {
  if (stage_ != Stage::kFresh && stage_ != Stage::kPlain) lookahead_->note_success(number_, taken_);
  stage_ = Stage::kFresh;
  taken_ = 0;
}

void ProbeRun::make_lookahead() {
  MemoryContext query = node_->ss.ps.state->es_query_cxt;
  MemoryContext before = MemoryContextSwitchTo(query);
  if (plan_.distance != nullptr) {
    items_ = static_cast<Ranking::Item*>(
        palloc(Finder::longest(Lookahead::kDeepest) * sizeof(Ranking::Item)));
  }
  lookahead_ = from_server([&] {
    return owned_by(query, std::make_unique<Lookahead>(plan_, expressions_, tuple_.source(index_),
                                                       tuple_.source_types()));
  });
  MemoryContextSwitchTo(before);
}

void ProbeRun::start() {
  const Feed* feed = feed_in_step(plan_, node_->ss.ps.state);
  if (feed == nullptr) return start_plain();
  if (lookahead_ == nullptr) make_lookahead();
  const std::optional<size_t> list = lookahead_->list_for(*feed);
  if (!list) return start_plain();
  number_ = *list;
  list_ = lookahead_->lists().of(*list);
  is_complete_ = lookahead_->lists().horizon(*list) == kComplete;
  stage_ = Stage::kListed;
  if (plan_.distance != nullptr) start_ranking();
}

void ProbeRun::start_ranking() {
  ExprContext* context = node_->ss.ps.ps_ExprContext;
  if (spherical_distance_ != nullptr) {
    MemoryContext before = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
    sphere_.fit(spherical_distance_, lookahead_->key(number_));
    MemoryContextSwitchTo(before);
  }
  const auto lower = [&](float bound) {
    return spherical_distance_ != nullptr ? sphere_.metres(bound) : bound;
  };
  // Both bounds give the slack away, each to its own side.
  const auto upper = [&](float bound) {
    return spherical_distance_ != nullptr && bound != kInfinity
               ? sphere_.metres(double{bound} + 2 * Sphere::kSlack)
               : bound;
  };
  RTREEBULK_ASSERT(list_.size() <= Finder::longest(Lookahead::kDeepest));
  for (uint32_t place = 0; place < list_.size(); ++place) {
    items_[place] = {lower(list_[place].lower), upper(list_[place].upper), place, false, false};
  }
  bool isnull = true;
  const Datum limit =
      farthest_ != nullptr ? ExecEvalExprSwitchContext(farthest_, context, &isnull) : 0;
  const bool has_limit = !isnull && !std::isnan(DatumGetFloat8(limit));
  ranking_.start({items_, list_.size()},
                 is_complete_ ? Ranking::kUnknown : lower(lookahead_->lists().horizon(number_)),
                 has_limit ? DatumGetFloat8(limit) : Ranking::kUnknown);
  stage_ = Stage::kRanked;
}

// The child has missed the changes of its parameters since it last ran.
void ProbeRun::start_plain() {
  UpdateChangedParamSet(plain_, plain_->plan->extParam);
  ExecReScan(plain_);
  stage_ = Stage::kPlain;
}

bool ProbeRun::passes(const Candidate& candidate) {
  RTREEBULK_ASSERT(rows().is_held(candidate.row));
  if (!tuple_.has_conditions(candidate.is_match)) return true;
  CHECK_FOR_INTERRUPTS();
  tuple_.show(rows(), candidate.row);
  const ScanTuple::Outcome outcome = tuple_.test(candidate.is_match);
  if (outcome == ScanTuple::Outcome::kFailsAlways) lookahead_->reject(candidate.row);
  return outcome == ScanTuple::Outcome::kPasses;
}

bool ProbeRun::next_listed() {
  while (taken_ < list_.size()) {
    const Candidate& candidate = list_[taken_++];
    if (!passes(candidate)) continue;
    tuple_.show(rows(), candidate.row);
    return true;
  }
  stage_ = Stage::kEnded;
  if (is_complete_) return false;
  lookahead_->note_failure(SIZE_MAX);
  start_plain();
  return false;
}

bool ProbeRun::next_ranked() {
  const auto measure = [&](uint32_t place) {
    CHECK_FOR_INTERRUPTS();
    tuple_.show(rows(), list_[place].row);
    const std::optional<double> distance = tuple_.distance();
    return distance && std::isfinite(*distance) ? *distance : Ranking::kUnknown;
  };
  const Ranking::Item* item =
      ranking_.next([&](uint32_t place) { return passes(list_[place]); }, measure);
  taken_ = ranking_.taken().size();
  if (item != nullptr) {
    tuple_.show(rows(), list_[item->place].row);
    if (item->is_measured) tuple_.set_distance(item->lower);
    return true;
  }
  stage_ = Stage::kEnded;
  if (ranking_.has_ended()) return false;
  lookahead_->note_failure(taken_ == list_.size() ? SIZE_MAX : taken_);
  start_plain();
  return false;
}

// A row that was taken and has failed a condition fails it in the child too.
bool ProbeRun::was_given(Tid tid) const {
  for (size_t i = 0; i < taken_; ++i) {
    const size_t place = plan_.distance != nullptr ? items_[i].place : i;
    if (lookahead_->lists().version(list_[place].row) == tid) return true;
  }
  return false;
}

bool ProbeRun::next_plain() {
  for (;;) {
    TupleTableSlot* row = ExecProcNode(plain_);
    if (TupIsNull(row)) return false;
    if (!was_given(tuple_.show(row))) return true;
  }
}

TupleTableSlot* ProbeRun::next() {
  if (stage_ == Stage::kFresh) start();
  const bool found = (stage_ == Stage::kListed && next_listed()) ||
                     (stage_ == Stage::kRanked && next_ranked()) ||
                     (stage_ == Stage::kPlain && next_plain());
  return found ? tuple_.project() : nullptr;
}

void ProbeRun::explain(List* ancestors, ExplainState* output) const {
  ExplainPropertyText("Inner Index", get_rel_name(plan_.index), output);
  if (plan_.distance == nullptr) return;
  List* names = set_deparse_context_plan(output->deparse_cxt, node_->ss.ps.plan, ancestors);
  ExplainPropertyText(
      "Order By", deparse_expression(reinterpret_cast<Node*>(plan_.distance), names, true, false),
      output);
}

}  // namespace

const CustomScanMethods probe_scan_methods{kProbeName, create_scan_state<ProbeRun>};

}  // namespace rtreebulk::pg::probe
