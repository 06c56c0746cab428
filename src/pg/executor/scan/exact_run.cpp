#include "pg/executor/scan/exact_run.h"

#include "pg/index/keys.h"
#include "pg/server/expressions.h"
#include "pg/server/guard.h"
#include "rtreebulk/base/assertion.h"

extern "C" {
#include "executor/executor.h"
}

namespace rtreebulk::pg {
namespace {

// The keys of a scan of the index that every row of the node comes through, or null.
const ScanKeyData* keys_for(Oid index, const PlanState* node) {
  if (IsA(node, IndexScanState)) {
    return reinterpret_cast<const IndexScanState*>(node)->iss_ScanKeys;
  }
  if (IsA(node, BitmapHeapScanState)) return keys_for(index, outerPlanState(node));
  if (IsA(node, BitmapIndexScanState) &&
      reinterpret_cast<const BitmapIndexScan*>(node->plan)->indexid == index) {
    return reinterpret_cast<const BitmapIndexScanState*>(node)->biss_ScanKeys;
  }
  if (!IsA(node, BitmapAndState)) return nullptr;
  const auto* all = reinterpret_cast<const BitmapAndState*>(node);
  for (int i = 0; i < all->nplans; ++i) {
    if (const ScanKeyData* keys = keys_for(index, all->bitmapplans[i])) return keys;
  }
  return nullptr;
}

// Bits 2 to 7 of a geometry's type modifier are its type.
uint32_t declared_type(int32 modifier) { return modifier < 0 ? 0 : modifier >> 2 & 0x3F; }

}  // namespace

void ExactRun::begin(CustomScanState* node, int flags) {
  PlanState* state = &node->ss.ps;
  const auto* scan = reinterpret_cast<CustomScan*>(state->plan);
  node_ = node;
  plan_ = ExactPlan::stored_in(scan->custom_private);
  child_ = ExecInitNode(static_cast<Plan*>(linitial(scan->custom_plans)), state->state, flags);
  node->custom_ps = list_make1(child_);

  // The server has compiled the node's expressions for a virtual slot, and the child's is not one.
  node->ss.ss_ScanTupleSlot = reinterpret_cast<ScanState*>(child_)->ss_ScanTupleSlot;
  state->scanops = child_->scanops;
  state->scanopsfixed = child_->scanopsfixed;
  state->subPlan = NIL;
  // A row that was not fetched cannot be passed on as it is, even if all its columns are wanted.
  if (plan_.only_counts) {
    ExecAssignProjectionInfo(state, node->ss.ss_ScanTupleSlot->tts_tupleDescriptor);
  } else {
    ExecAssignScanProjectionInfo(&node->ss);
  }
  auto* predicate = static_cast<FuncExpr*>(linitial(state->plan->qual));
  RTREEBULK_ASSERT(IsA(predicate, FuncExpr));
  using enum PredicateTest::Steady;
  predicate_.begin(&predicate->xpr, *plan_.kind, plan_.geography,
                   plan_.row_is_first ? kSecond : kFirst, state);
  rest_ = ExecInitQual(list_copy_tail(state->plan->qual, 1), state);

  const auto argument = [&](int i) { return static_cast<Expr*>(list_nth(predicate->args, i)); };
  key_ = without_relabeling(argument(plan_.row_is_first ? 0 : 1));
  if (IsA(key_, Var)) {
    key_column_ = reinterpret_cast<Var*>(key_)->varattno;
  } else {
    key_state_ = ExecInitExpr(key_, state);
  }
  fixed_ = ExecInitExpr(argument(plan_.row_is_first ? 1 : 0), state);
  if (plan_.kind->has(PredicateKind::kHasDistance)) distance_ = ExecInitExpr(argument(2), state);
  fixed_context_ = CreateExprContext(state->state);
}

void ExactRun::end() const { ExecEndNode(child_); }

void ExactRun::rewind() {
  started_ = has_ended_ = false;
  if (node_->ss.ps.chgParam != nullptr) UpdateChangedParamSet(child_, node_->ss.ps.chgParam);
  if (child_->chgParam == nullptr) ExecReScan(child_);
}

// Computing the arguments must raise no error that the plain scan would not. An index condition has
// the same ones, but a sequential scan needs them only once a row reaches the predicate.
void ExactRun::start() {
  const std::optional<Relationship> relationship = relationship_of(*plan_.kind, plan_.geography);
  ResetExprContext(fixed_context_);
  std::array<bool, 2> isnull{};
  const Datum fixed = ExecEvalExprSwitchContext(fixed_, fixed_context_, &isnull[0]);
  const Datum distance =
      distance_ != nullptr ? ExecEvalExprSwitchContext(distance_, fixed_context_, &isnull[1]) : 0;
  uses_kernel_ = relationship && !isnull[0] && !isnull[1];
  from_server([&] {
    if (work_ != nullptr) work_->screen.aim(nullptr, {}, 0, false);
    if (!uses_kernel_) return;
    if (work_ == nullptr) {
      work_ = owned_by(
          node_->ss.ps.state->es_query_cxt,
          std::make_unique<Work>(*relationship, plan_.geography, keys_for(plan_.index, child_),
                                 node_->ss.ss_currentRelation));
      if (plan_.wants_values) work_->screen.want_values(kilobytes(work_mem));
      work_->store.limit_to(kilobytes(work_mem));
    }
    ExactTest& test = work_->test;
    test.set_distance(distance_ != nullptr ? DatumGetFloat8(distance) : 0);
    Operand& operand = plan_.row_is_first ? test.second() : test.first();
    operand.hold(fixed, work_->store);
    if (!plan_.geography) aim_screen(operand);
  });
  started_ = true;
}

void ExactRun::aim_screen(Operand& fixed) {
  const Question& asked = work_->test.question();
  const Question question = plan_.row_is_first ? asked.mirrored() : asked;
  const int32 modifier = exprTypmod(reinterpret_cast<Node*>(key_));
  work_->screen.aim(
      &fixed, question, srid_of_modifier(modifier),
      plan_.only_counts && box_proves_match(question.relationship, declared_type(modifier)));
}

bool ExactRun::is_match(TupleTableSlot* row) {
  ExprContext* context = node_->ss.ps.ps_ExprContext;
  if (uses_kernel_) {
    bool isnull = false;
    const Datum key = key_column_ != 0 ? slot_getattr(row, key_column_, &isnull)
                                       : ExecEvalExprSwitchContext(key_state_, context, &isnull);
    if (isnull) return false;
    ExactTest& test = work_->test;
    const Verdict verdict = from_server([&] {
      (plan_.row_is_first ? test.first() : test.second()).hold(key, work_->store);
      return test.decide();
    });
    test.count(verdict, counts_);
    if (verdict != Verdict::kAsk) return verdict == Verdict::kYes;
  }
  ++counts_[kByPostgis];
  return predicate_.holds(context);
}

TupleTableSlot* ExactRun::next() {
  if (!started_ && !IsA(child_, SeqScanState)) start();
  PlanState* state = &node_->ss.ps;
  ExprContext* context = state->ps_ExprContext;
  for (;;) {
    ResetExprContext(context);
    if (work_ != nullptr && work_->screen.take_counted()) {
      RTREEBULK_ASSERT(plan_.only_counts);
      ++counts_[kByBoxes];
      context->ecxt_scantuple = held_.nulls(node_->ss, plan_.index);
      return ExecProject(state->ps_ProjInfo);
    }
    if (const Entry<kWide>* entry = work_ != nullptr ? work_->screen.take_kept() : nullptr) {
      RTREEBULK_ASSERT(plan_.wants_values);
      ++counts_[kByBoxes];
      context->ecxt_scantuple = held_.of(*entry, node_->ss, plan_.index);
      return ExecProject(state->ps_ProjInfo);
    }
    if (has_ended_) {
      // A cursor can turn round at either end of a sequential scan.
      has_ended_ = !IsA(child_, SeqScanState);
      return nullptr;
    }
    TupleTableSlot* row = ExecProcNode(child_);
    has_ended_ = TupIsNull(row);
    if (has_ended_) continue;
    if (!started_) start();
    if (child_->ps_ProjInfo != nullptr) row = child_->ps_ExprContext->ecxt_scantuple;
    context->ecxt_scantuple = row;
    if (is_match(row) && ExecQual(rest_, context)) {
      return state->ps_ProjInfo != nullptr ? ExecProject(state->ps_ProjInfo) : row;
    }
    InstrCountFiltered1(state, 1);
  }
}

ExactCounts ExactRun::counts() const {
  ExactCounts counts = counts_;
  if (work_ != nullptr) counts[kByBoxes] += work_->screen.dropped();
  return counts;
}

}  // namespace rtreebulk::pg
