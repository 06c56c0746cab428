#include "pg/executor/scan/ordered_tids.h"

#include "pg/server/compat.h"

#include <utility>

#include "pg/index/index.h"

extern "C" {
#include "executor/executor.h"
}

namespace rtreebulk::pg {
namespace {

ExecutorStart_hook_type next_hook = nullptr;
ExecProcNodeMtd plain_scan = nullptr;  // The server does not export it.

// The filter and the projection may read the TID, so they are held back.
TupleTableSlot* next_bare_row(ScanState* scan) {
  ExprState* filter = std::exchange(scan->ps.qual, nullptr);
  ProjectionInfo* projection = std::exchange(scan->ps.ps_ProjInfo, nullptr);
  TupleTableSlot* row = plain_scan(&scan->ps);
  scan->ps.qual = filter;
  scan->ps.ps_ProjInfo = projection;
  if (!TupIsNull(row) && !ItemPointerIsValid(&row->tts_tid)) {
    row->tts_tid = ExecFetchSlotHeapTuple(row, false, nullptr)->t_self;
  }
  return row;
}

// The recheck of a changed row runs on nodes of its own, so these need no function for it.
TupleTableSlot* next_row(PlanState* node) {
  return ExecScan(reinterpret_cast<ScanState*>(node), next_bare_row, nullptr);
}

bool is_ordered_scan_of_ours(PlanState* node) {
  if (!IsA(node, IndexScanState)) return false;
  const auto* scan = reinterpret_cast<IndexScanState*>(node);
  return scan->iss_NumOrderByKeys > 0 && is_rtreebulk(scan->iss_RelationDesc->rd_indam);
}

bool wrap_ordered_scans(PlanState* node, void* /*unused*/) {
  if (is_ordered_scan_of_ours(node)) {
    if (plain_scan == nullptr) plain_scan = node->ExecProcNodeReal;
    if (node->ExecProcNodeReal == plain_scan) ExecSetExecProcNode(node, next_row);
  }
  return compat::walk_plan_states(node, wrap_ordered_scans);
}

void executor_start(QueryDesc* query, int flags) {
  (next_hook != nullptr ? next_hook : standard_ExecutorStart)(query, flags);
  if (query->planstate != nullptr && (flags & EXEC_FLAG_EXPLAIN_ONLY) == 0) {
    wrap_ordered_scans(query->planstate, nullptr);
  }
}

}  // namespace

void install_ordered_tids() { next_hook = std::exchange(ExecutorStart_hook, executor_start); }

}  // namespace rtreebulk::pg
