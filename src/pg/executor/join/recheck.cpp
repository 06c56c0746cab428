#include "pg/executor/join/recheck.h"

extern "C" {
#include "executor/executor.h"
}

namespace rtreebulk::pg {

bool Recheck::is_needed(const CustomScanState* node) {
  const EPQState* check = node->ss.ps.state->es_epq_active;
  const Plan* plan = node->ss.ps.plan;
  if (check == nullptr || !bms_is_member(check->epqParam, plan->extParam)) return false;
  // A subquery that is not merged into the statement has no plans for this, and is not run again.
  const JoinPlan join = JoinPlan::stored_in(reinterpret_cast<const CustomScan*>(plan));
  return join.outer.plan >= 0 && join.inner.plan >= 0;
}

void Recheck::begin(CustomScanState* node, int flags) {
  const JoinPlan plan = JoinPlan::stored_in(reinterpret_cast<CustomScan*>(node->ss.ps.plan));
  state_ = &node->ss.ps;
  type_ = plan.type;
  outer_.begin(node, plan.outer, flags);
  inner_.begin(node, plan.inner, flags);
  List* conditions = lappend(list_concat_copy(plan.before, plan.box_clauses), plan.spatial_clause);
  conditions_ = ExecInitQual(list_concat(conditions, plan.after), state_);
}

void Recheck::end() const {
  outer_.end();
  inner_.end();
}

void Recheck::rewind() {
  outer_.rewind();
  inner_.rewind();
  has_outer_row_ = false;
}

// Puts the next row of the join in the scan tuple.
bool Recheck::next_joined() {
  for (;;) {
    if (!has_outer_row_) {
      if (!outer_.next()) return false;
      ExecReScan(inner_.state());
      has_outer_row_ = true;
      matched_ = false;
    }
    ResetExprContext(state_->ps_ExprContext);
    if (!inner_.next()) {
      has_outer_row_ = false;
      if (matched_ || !IS_OUTER_JOIN(type_)) continue;
      inner_.show_nulls();
      return true;
    }
    if (!ExecQual(conditions_, state_->ps_ExprContext)) continue;
    matched_ = true;
    has_outer_row_ = type_ == JOIN_INNER || type_ == JOIN_LEFT;
    if (type_ != JOIN_ANTI) return true;
  }
}

TupleTableSlot* Recheck::next() {
  while (next_joined()) {
    if (ExecQual(state_->qual, state_->ps_ExprContext)) return ExecProject(state_->ps_ProjInfo);
  }
  return nullptr;
}

}  // namespace rtreebulk::pg
