#include "pg/executor/join_run.h"

#include "pg/server/expressions.h"
#include "pg/server/guard.h"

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
  // The sides write into the scan tuple in place, so it is never handed to the plan above.
  PlanState* state = &node->ss.ps;
  state->ps_ExprContext->ecxt_scantuple = ExecStoreAllNullTuple(node->ss.ss_ScanTupleSlot);
  if (state->ps_ProjInfo == nullptr) ExecAssignProjectionInfo(state, nullptr);
  outer_.begin(node, plan, PlanSide::Which::kOuter, flags & ~EXEC_FLAG_REWIND);
  inner_.begin(node, plan, PlanSide::Which::kInner, flags);
  prepare_tests(plan);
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
  before_ = ExecInitQual(plan.before, state);
  spatial_ = ExecInitQual(list_make1(spatial), state);
  after_ = ExecInitQual(plan.after, state);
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
  PlanState* child = outer_.child();
  if (child == nullptr) return;
  if (node_->ss.ps.chgParam != nullptr) UpdateChangedParamSet(child, node_->ss.ps.chgParam);
  if (child->chgParam == nullptr) ExecReScan(child);
}

std::unique_ptr<JoinRun::Work> JoinRun::make_work() const {
  auto work = std::make_unique<Work>();
  work->inner = make_inner_side(inner_.index(), inner_.source());
  if (outer_.child() != nullptr) {
    work->outer = outer_.stream(inner_.index());
  } else {
    auto outer = make_outer_side(outer_.index(), outer_.source(), *work->inner);
    work->indexed_outer = outer.get();
    work->outer = std::move(outer);
  }
  work->candidates.emplace(*work->outer, *work->inner);
  return work;
}

void JoinRun::start() {
  const Flavor flavor = flavor_of(inner_.index());
  const bool geography = flavor == Flavor::kGeography;
  const auto dimensions = static_cast<int>(
      outer_.index() != nullptr ? std::min(flavor, flavor_of(outer_.index())) : flavor);
  // With a NULL distance no pair passes the test.
  bool isnull = true;
  const Datum distance = distance_ != nullptr ? ExecEvalExprSwitchContext(
                                                    distance_, node_->ss.ps.ps_ExprContext, &isnull)
                                              : 0;
  const JoinRule rule = kind_->rule(geography, dimensions, isnull ? 0 : DatumGetFloat8(distance));
  const JoinTask task{.rule = outer_is_first_ ? rule : rule.mirrored(),
                      .decided_by_boxes = kind_->is_decided_by_boxes(geography, dimensions),
                      .first_match_only = type_ == JOIN_SEMI || type_ == JOIN_ANTI,
                      .unmatched = IS_OUTER_JOIN(type_) ? Unpaired::kKeep : Unpaired::kSkip};

  MemoryContext query = node_->ss.ps.state->es_query_cxt;
  MemoryContext before = MemoryContextSwitchTo(query);
  from_server([&] {
    if (work_ == nullptr) work_ = owned_by(query, make_work());
    if (work_->indexed_outer != nullptr) work_->indexed_outer->share(slices_);
    work_->candidates->start(task);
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
  ExprContext* context = node_->ss.ps.ps_ExprContext;
  if (!ExecQual(before_, context)) return false;
  if (work_->candidates->need_test()) {
    keys_->tts_values[0] = outer_rows_->key(pair.outer);
    keys_->tts_values[1] = inner_rows_->key(pair.inner);
    for (const int i : {0, 1}) keys_->tts_isnull[i] = keys_->tts_values[i] == 0;
    if (!ExecQual(spatial_, context)) return false;
  }
  return ExecQual(after_, context);
}

TupleTableSlot* JoinRun::next_by_shortcut() {
  const Candidates::Pair pair = *next_pair_++;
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
  return {work_->candidates->count(), kept_,
          work_->outer->index_pages_read() + work_->inner->index_pages_read(),
          work_->outer->table_pages_read() + work_->inner->table_pages_read()};
}

}  // namespace rtreebulk::pg
