#include "pg/executor/join/join_run.h"

#include <cmath>

#include "pg/server/expressions.h"
#include "pg/server/guard.h"
#include "rtreebulk/base/assertion.h"

extern "C" {
#include "executor/executor.h"
#include "nodes/makefuncs.h"
}

namespace rtreebulk::pg {

void JoinRun::begin(CustomScanState* node, int flags) {
  const JoinPlan plan = JoinPlan::stored_in(reinterpret_cast<CustomScan*>(node->ss.ps.plan));
  node_ = node;
  type_ = plan.type;
  kind_ = plan.kind;
  outer_is_first_ = plan.outer_is_first;
  may_stop_early_ = plan.may_stop_early;
  changes_outer_rows_ = plan.changes_outer_rows;
  distance_from_ = plan.distance_from;
  outer_.begin(node, plan, PlanSide::Which::kOuter, flags);
  inner_.begin(node, plan, PlanSide::Which::kInner, flags);
  const Flavor flavor = flavor_of(inner_.index());
  geography_ = flavor == Flavor::kGeography;
  dimensions_ = static_cast<int>(
      outer_.index() != nullptr ? std::min(flavor, flavor_of(outer_.index())) : flavor);
  prepare_tests(plan);
  prepare_keys(plan);
  prepare_shortcut(plan);
}

// The spatial clause reads the rows' keys in place of its first two arguments, so that each is
// computed and unpacked once.
void JoinRun::prepare_tests(const JoinPlan& plan) {
  PlanState* state = &node_->ss.ps;
  auto* spatial = static_cast<Expr*>(copyObjectImpl(plan.spatial_clause));
  List* arguments = arguments_of(spatial);
  const Oid type = place_type_of(inner_.index());
  linitial(arguments) = makeVar(INNER_VAR, outer_is_first_ ? 1 : 2, type, -1, InvalidOid, 0);
  lsecond(arguments) = makeVar(INNER_VAR, outer_is_first_ ? 2 : 1, type, -1, InvalidOid, 0);
  keys_ = ExecInitExtraTupleSlot(state->state, ExecTypeFromExprList(arguments), &TTSOpsVirtual);
  state->ps_ExprContext->ecxt_innertuple = ExecStoreAllNullTuple(keys_);

  if (kind_->has(PredicateKind::kHasDistance)) {
    distance_ = ExecInitExpr(static_cast<Expr*>(lthird(arguments)), state);
  }
  kernel_may_decide_ = has_plain_options(arguments);
  before_ = ExecInitQual(plan.before, state);
  spatial_.begin(spatial, *kind_, geography_, PredicateTest::Steady::kEither, state);
  auto* boxes = static_cast<List*>(copyObjectImpl(plan.box_clauses));
  for (OpExpr* clause : Each<OpExpr>(boxes)) clause->args = list_truncate(list_copy(arguments), 2);
  boxes_ = ExecInitQual(boxes, state);
  after_ = ExecInitQual(plan.after, state);
}

void JoinRun::prepare_keys(const JoinPlan& plan) {
  PlanState* state = &node_->ss.ps;
  const KeyConditions::Side outer{0, plan.outer.width, plan.sources, outer_.tables()};
  const KeyConditions::Side inner{outer.width, plan.inner.width, plan.sources, inner_.tables()};
  outer_keys_.begin(state, outer, plan.outer.filters);
  inner_keys_.begin(state, inner, plan.inner.filters);
  paired_keys_.begin(state, inner, list_concat_copy(plan.before, plan.after));
}

// It throws C++ exceptions.
void JoinRun::add_key_conditions(JoinTask& task) const {
  task.rule.outer_keys = outer_keys_.filter();
  task.rule.inner_keys = inner_keys_.filter();
  if (paired_keys_.empty()) return;
  task.keys_for = [this](uint32_t outer) {
    outer_.show(*outer_rows_, outer);
    return paired_keys_.filter();
  };
}

void JoinRun::prepare_shortcut(const JoinPlan& plan) {
  const Plan* node = node_->ss.ps.plan;
  if (type_ != JOIN_INNER || plan.before != NIL || plan.after != NIL) return;
  auto* outputs = static_cast<Output*>(palloc(list_length(node->targetlist) * sizeof(Output)));
  for (const TargetEntry* target : Each<TargetEntry>(node->targetlist)) {
    if (!IsA(target->expr, Var)) return;
    const int column = reinterpret_cast<Var*>(target->expr)->varattno - 1;
    const bool is_inner = column >= plan.outer.width;
    outputs[target->resno - 1] = {is_inner, is_inner ? column - plan.outer.width : column};
  }
  outputs_ = outputs;
}

void JoinRun::end() {
  outer_.end();
  inner_.end();
}

void JoinRun::rewind() {
  started_ = false;
  next_pair_ = end_of_round_ = end_of_shortcut_ = nullptr;
  outer_.child().rewind();
  inner_.child().rewind();
}

std::unique_ptr<JoinRun::Work> JoinRun::make_work() const {
  auto work = std::make_unique<Work>();
  work->inner = make_inner_side(inner_.sources());
  if (outer_.index() == nullptr) {
    PlanSide::RowHook hook;
    if (distance_from_ == DistanceFrom::kOuter) hook = std::bind_front(&JoinRun::set_reach, this);
    work->outer = outer_.stream(inner_.index(), std::move(hook));
  } else {
    auto outer = make_outer_side(outer_.sources(), *work->inner);
    work->indexed_outer = outer.get();
    work->outer = std::move(outer);
  }
  work->candidates.emplace(*work->outer, *work->inner);
  return work;
}

// For the rows in the scan tuple. With a NULL distance no pair passes the test.
std::optional<double> JoinRun::distance() const {
  if (distance_ == nullptr) return std::nullopt;
  bool isnull = false;
  const Datum value = ExecEvalExprSwitchContext(distance_, node_->ss.ps.ps_ExprContext, &isnull);
  return isnull ? std::nullopt : std::optional(DatumGetFloat8(value));
}

// The index does not hold the distances, so each window must allow for them all.
double JoinRun::largest_inner_distance() const {
  double largest = 0;
  while (inner_.child().next()) {
    ResetExprContext(node_->ss.ps.ps_ExprContext);
    largest = std::fmax(largest, std::abs(distance().value_or(0)));
  }
  return largest;
}

JoinRule JoinRun::rule_for(double distance) const {
  const JoinRule rule = kind_->rule(geography_, dimensions_, distance);
  return outer_is_first_ ? rule : rule.mirrored();
}

void JoinRun::set_reach(StreamedRow& row) const {
  if (row.key.isnull) return;
  const std::optional<double> own = distance();
  row.key.isnull = !own;
  row.reach = rule_for(own.value_or(0)).reach;
}

void JoinRun::show(RowPair pair) const {
  ResetExprContext(node_->ss.ps.ps_ExprContext);
  outer_.show(*outer_rows_, pair.outer);
  inner_.show(*inner_rows_, pair.inner);
}

// `distance` is that of all pairs, if they have the same and it is not NULL.
std::optional<SieveTask> JoinRun::sieve_task(std::optional<double> distance) const {
  const std::optional<Relationship> relationship = relationship_of(*kind_, geography_);
  const bool varies = distance_from_ != DistanceFrom::kNeither;
  if (!relationship || !kernel_may_decide_ || (distance_ != nullptr && !varies && !distance)) {
    return std::nullopt;
  }
  const Question question{*relationship, distance.value_or(0)};
  SieveTask task{outer_is_first_ ? question : question.mirrored(), geography_,
                 (type_ == JOIN_SEMI || type_ == JOIN_ANTI) && after_ == nullptr};
  if (before_ != nullptr) {
    task.passes = [this](RowPair pair) {
      CHECK_FOR_INTERRUPTS();
      show(pair);
      return ExecQual(before_, node_->ss.ps.ps_ExprContext);
    };
  }
  if (!varies) return task;
  task.distance_of = [this](RowPair pair) {
    show(pair);
    return this->distance();
  };
  return task;
}

JoinTask JoinRun::make_task() const {
  const bool from_outer = distance_from_ == DistanceFrom::kOuter;
  const std::optional<double> of_all =
      distance_from_ == DistanceFrom::kNeither ? distance() : std::nullopt;
  JoinRule rule = rule_for(distance_from_ == DistanceFrom::kInner ? largest_inner_distance()
                                                                  : of_all.value_or(0));
  // A row with an infinite distance counts as one without a box.
  if (from_outer && rule_for(kInfinity).empties != rule.empties) {
    rule.empties = Empties::kMeetEachOther;
  }
  return {.rule = rule,
          .decided_by_boxes = kind_->is_decided_by_boxes(geography_, dimensions_),
          .first_match_only = type_ == JOIN_SEMI || type_ == JOIN_ANTI,
          .unmatched = IS_OUTER_JOIN(type_) ? Unpaired::kKeep : Unpaired::kSkip,
          .may_stop_early = may_stop_early_,
          .rows_have_reach = from_outer,
          .prefers_outer_order = changes_outer_rows_,
          .sieve = sieve_task(of_all)};
}

void JoinRun::start() {
  const JoinTask task = make_task();
  MemoryContext query = node_->ss.ps.state->es_query_cxt;
  MemoryContext before = MemoryContextSwitchTo(query);
  from_server([&] {
    if (work_ == nullptr) work_ = owned_by(query, make_work());
    work_->inner->restrict_to(inner_.tables().unpruned());
    if (work_->indexed_outer != nullptr) {
      work_->indexed_outer->restrict_to(outer_.tables().unpruned());
      work_->indexed_outer->share(slices_);
    }
    JoinTask whole = task;
    add_key_conditions(whole);
    work_->candidates->start(whole);
  });
  MemoryContextSwitchTo(before);
  outer_rows_ = &work_->outer->rows();
  inner_rows_ = &work_->inner->rows();
  started_ = true;
}

bool JoinRun::next_round() {
  if (!started_) start();
  Candidates& candidates = *work_->candidates;
  if (!from_server([&] { return candidates.next_round(); })) return false;
  next_pair_ = candidates.pairs().data();
  end_of_round_ = next_pair_ + candidates.pairs().size();
  end_of_shortcut_ = outputs_ != nullptr && !candidates.need_test() ? end_of_round_ : next_pair_;
  return true;
}

bool JoinRun::is_match(Candidates::Pair pair) {
  RTREEBULK_ASSERT(outer_rows_->is_held(pair.outer) && inner_rows_->is_held(pair.inner));
  ExprContext* context = node_->ss.ps.ps_ExprContext;
  if (!work_->candidates->are_sifted() && !ExecQual(before_, context)) return false;
  if (work_->candidates->need_test()) {
    keys_->tts_values[0] = outer_rows_->key(pair.outer);
    keys_->tts_values[1] = inner_rows_->key(pair.inner);
    for (const int i : {0, 1}) keys_->tts_isnull[i] = keys_->tts_values[i] == 0;
    if (!work_->candidates->are_found_by_boxes() && !ExecQual(boxes_, context)) return false;
    ++asked_;
    if (!spatial_.holds(context)) return false;
  }
  return ExecQual(after_, context);
}

TupleTableSlot* JoinRun::next_by_shortcut() {
  const Candidates::Pair pair = *next_pair_++;
  RTREEBULK_ASSERT(type_ == JOIN_INNER);
  RTREEBULK_ASSERT(outer_rows_->is_held(pair.outer) && inner_rows_->is_held(pair.inner));
  ++kept_;
  TupleTableSlot* result = node_->ss.ps.ps_ResultTupleSlot;
  if (TTS_SHOULDFREE(result)) ExecClearTuple(result);
  const int width = result->tts_tupleDescriptor->natts;
  for (int i = 0; i < width; ++i) {
    const auto [is_inner, column] = outputs_[i];
    const Rows& rows = is_inner ? *inner_rows_ : *outer_rows_;
    const uint32_t row = is_inner ? pair.inner : pair.outer;
    result->tts_values[i] = rows.values(row)[column];
    result->tts_isnull[i] = rows.nulls(row)[column] != 0;
  }
  result->tts_flags &= ~TTS_FLAG_EMPTY;
  result->tts_nvalid = static_cast<AttrNumber>(width);
  return result;
}

TupleTableSlot* JoinRun::next_in_full() {
  PlanState* state = &node_->ss.ps;
  while (next_pair_ != end_of_round_ || next_round()) {
    const Candidates::Pair pair = *next_pair_++;
    Candidates& candidates = *work_->candidates;
    if (candidates.is_settled(pair.outer)) continue;
    CHECK_FOR_INTERRUPTS();
    ResetExprContext(state->ps_ExprContext);
    outer_.show(*outer_rows_, pair.outer);
    if (pair.inner == Candidates::kNoRow) {
      RTREEBULK_ASSERT(IS_OUTER_JOIN(type_));
      inner_.show_nulls();
    } else {
      inner_.show(*inner_rows_, pair.inner);
      if (!is_match(pair)) continue;
      candidates.set_matched(pair.outer);
      ++kept_;
      if (type_ == JOIN_ANTI) continue;
    }
    if (ExecQual(state->qual, state->ps_ExprContext)) return ExecProject(state->ps_ProjInfo);
    InstrCountFiltered1(state, 1);
  }
  return nullptr;
}

JoinCounts JoinRun::counts() const {
  if (work_ == nullptr) return {};
  const ExactCounts& decided = work_->candidates->decided();
  return {work_->candidates->count(),
          kept_,
          work_->outer->index_pages_read() + work_->inner->index_pages_read(),
          work_->outer->table_pages_read() + work_->inner->table_pages_read(),
          decided[kByBoxes],
          decided[kByKernel],
          asked_};
}

}  // namespace rtreebulk::pg
