#include "pg/executor/join/child_plan.h"

#include <span>

extern "C" {
#include "executor/executor.h"
}

namespace rtreebulk::pg {

void ChildPlan::begin(CustomScanState* node, const JoinPlan::Side& side, int flags) {
  const List* plans = reinterpret_cast<CustomScan*>(node->ss.ps.plan)->custom_plans;
  node_ = node;
  state_ = ExecInitNode(static_cast<Plan*>(list_nth(plans, side.plan)), node->ss.ps.state,
                        flags & ~EXEC_FLAG_REWIND);
  copies_ = static_cast<Copy*>(palloc(list_length(side.places) * sizeof(Copy)));
  for (int column = 0; column < list_length(side.places); ++column) {
    const int place = list_nth_int(side.places, column);
    if (place != 0) copies_[count_++] = {place - 1, column};
  }
}

void ChildPlan::end() const {
  if (state_ != nullptr) ExecEndNode(state_);
}

void ChildPlan::rewind() const {
  if (state_ == nullptr) return;
  if (node_->ss.ps.chgParam != nullptr) UpdateChangedParamSet(state_, node_->ss.ps.chgParam);
  if (state_->chgParam == nullptr) ExecReScan(state_);
}

bool ChildPlan::next() const {
  TupleTableSlot* row = ExecProcNode(state_);
  if (TupIsNull(row)) return false;
  slot_getallattrs(row);
  TupleTableSlot* scan = node_->ss.ss_ScanTupleSlot;
  for (const auto [from, to] : std::span(copies_, count_)) {
    scan->tts_values[to] = row->tts_values[from];
    scan->tts_isnull[to] = row->tts_isnull[from];
  }
  return true;
}

void ChildPlan::show_nulls() const {
  for (const Copy copy : std::span(copies_, count_)) {
    node_->ss.ss_ScanTupleSlot->tts_isnull[copy.to] = true;
  }
}

}  // namespace rtreebulk::pg
