#include "pg/executor/scan/count_scan.h"

#include <utility>

#include "pg/index/open_scan.h"

extern "C" {
#include "executor/executor.h"
#include "pgstat.h"
}

namespace rtreebulk::pg {
namespace {

struct CountState {
  CustomScanState node;
  bool is_done;
};

bool& is_done(CustomScanState* node) { return reinterpret_cast<CountState*>(node)->is_done; }

// They count as the scan's own, in EXPLAIN and in the statistics.
int64 skip_vouched_rows(PlanState* input) {
  if (!IsA(input, IndexOnlyScanState) || input->qual != nullptr) return 0;
  IndexScanDesc scan = reinterpret_cast<IndexOnlyScanState*>(input)->ioss_ScanDesc;
  const int64 rows = scan != nullptr ? OpenScan::of(scan).skip_vouched_rows() : 0;
  pgstat_count_index_tuples(reinterpret_cast<IndexOnlyScanState*>(input)->ioss_RelationDesc, rows);
  if (input->instrument != nullptr) input->instrument->tuplecount += static_cast<double>(rows);
  return rows;
}

TupleTableSlot* count_rows(CustomScanState* node) {
  if (std::exchange(is_done(node), true)) return nullptr;
  PlanState* input = outerPlanState(node);
  int64 count = 0;
  for (;;) {
    const TupleTableSlot* row = ExecProcNode(input);
    if (TupIsNull(row)) break;
    count += 1 + skip_vouched_rows(input);
  }
  TupleTableSlot* counts = ExecClearTuple(node->ss.ss_ScanTupleSlot);
  std::fill_n(counts->tts_values, counts->tts_tupleDescriptor->natts, Int64GetDatum(count));
  std::fill_n(counts->tts_isnull, counts->tts_tupleDescriptor->natts, false);
  ExecStoreVirtualTuple(counts);
  ResetExprContext(node->ss.ps.ps_ExprContext);
  node->ss.ps.ps_ExprContext->ecxt_scantuple = counts;
  return node->ss.ps.ps_ProjInfo != nullptr ? ExecProject(node->ss.ps.ps_ProjInfo) : counts;
}

const CustomExecMethods exec_methods = [] {
  CustomExecMethods methods{};
  methods.CustomName = kCountName;
  methods.BeginCustomScan = [](CustomScanState* node, EState* estate, int flags) {
    outerPlanState(node) = ExecInitNode(outerPlan(node->ss.ps.plan), estate, flags);
  };
  methods.ExecCustomScan = count_rows;
  methods.EndCustomScan = [](CustomScanState* node) { ExecEndNode(outerPlanState(node)); };
  methods.ReScanCustomScan = [](CustomScanState* node) {
    is_done(node) = false;
    if (outerPlanState(node)->chgParam == nullptr) ExecReScan(outerPlanState(node));
  };
  return methods;
}();

Node* create_state(CustomScan* /*scan*/) {
  auto* node = static_cast<CustomScanState*>(palloc0(sizeof(CountState)));
  NodeSetTag(node, T_CustomScanState);
  node->methods = &exec_methods;
  return reinterpret_cast<Node*>(node);
}

}  // namespace

const CustomScanMethods count_scan_methods{kCountName, create_state};

}  // namespace rtreebulk::pg
