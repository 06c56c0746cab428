// The executor's callbacks for a spatial join, and what its parallel workers share.
#include "pg/executor/join/join_run.h"
#include "pg/executor/join/recheck.h"
#include "pg/server/shared_counts.h"

extern "C" {
#include "executor/executor.h"
}

namespace rtreebulk::pg {
namespace {

struct Shared {
  SharedSlices slices;
  SharedCounts<kJoinCounters> counts;
};

struct JoinState {
  CustomScanState node;
  JoinRun run;
  Recheck recheck;
  CustomScan* plan;
  Shared* shared;
  bool is_worker;
  JoinCounts workers_counts;
};

JoinState& state_of(CustomScanState* node) { return *reinterpret_cast<JoinState*>(node); }

void attach(CustomScanState* node, void* memory) {
  JoinState& state = state_of(node);
  state.shared = static_cast<Shared*>(memory);
  const bool shares_work = state.shared != nullptr && state.plan->scan.plan.parallel_aware;
  state.run.share(shares_work ? &state.shared->slices : nullptr);
}

void set_up_shared(CustomScanState* node, ParallelContext* /*context*/, void* memory) {
  attach(node, memory);
  Shared& shared = *state_of(node).shared;
  shared.slices.init();
  shared.counts.init();
}

// The shared memory is about to go.
void detach(CustomScanState* node) {
  JoinState& state = state_of(node);
  node->ss.ps.plan = &state.plan->scan.plan;
  if (state.shared == nullptr) return;
  state.shared->counts.settle(state.is_worker, state.run.counts(), state.workers_counts);
  attach(node, nullptr);
}

void explain(CustomScanState* node, List* ancestors, ExplainState* output) {
  JoinCounts counts = state_of(node).run.counts();
  for (size_t i = 0; i < counts.size(); ++i) counts[i] += state_of(node).workers_counts[i];
  explain_join(node, counts, ancestors, output);
}

// The server checks a row again in the leader alone, and explains no such run.
const CustomExecMethods recheck_methods = [] {
  CustomExecMethods methods{};
  methods.CustomName = kJoinName;
  methods.ExecCustomScan = [](CustomScanState* node) { return state_of(node).recheck.next(); };
  methods.EndCustomScan = [](CustomScanState* node) { state_of(node).recheck.end(); };
  methods.ReScanCustomScan = [](CustomScanState* node) { state_of(node).recheck.rewind(); };
  return methods;
}();

void begin(CustomScanState* node, EState* estate, int flags) {
  JoinState& state = state_of(node);
  state.plan = reinterpret_cast<CustomScan*>(node->ss.ps.plan);
  // The sides write into the scan tuple in place, so it is never handed to the plan above.
  node->ss.ps.ps_ExprContext->ecxt_scantuple = ExecStoreAllNullTuple(node->ss.ss_ScanTupleSlot);
  if (node->ss.ps.ps_ProjInfo == nullptr) ExecAssignProjectionInfo(&node->ss.ps, nullptr);
  if (Recheck::is_needed(node)) {
    node->methods = &recheck_methods;
    state.recheck.begin(node, flags);
  } else {
    state.run.begin(node, flags);
    ask_for_shared_memory(node);
  }
}

const CustomExecMethods exec_methods{
    .CustomName = kJoinName,
    .BeginCustomScan = begin,
    .ExecCustomScan = [](CustomScanState* node) { return state_of(node).run.next(); },
    .EndCustomScan = [](CustomScanState* node) { state_of(node).run.end(); },
    .ReScanCustomScan = [](CustomScanState* node) { state_of(node).run.rewind(); },
    .MarkPosCustomScan = nullptr,
    .RestrPosCustomScan = nullptr,
    .EstimateDSMCustomScan = [](CustomScanState* /*node*/,
                                ParallelContext* /*context*/) { return sizeof(Shared); },
    .InitializeDSMCustomScan = set_up_shared,
    .ReInitializeDSMCustomScan = [](CustomScanState* /*node*/, ParallelContext* /*context*/,
                                    void* memory) { static_cast<Shared*>(memory)->slices.reset(); },
    .InitializeWorkerCustomScan =
        [](CustomScanState* node, shm_toc* /*contents*/, void* memory) {
          state_of(node).is_worker = true;
          attach(node, memory);
        },
    .ShutdownCustomScan = detach,
    .ExplainCustomScan = explain};

Node* create_state(CustomScan* /*scan*/) {
  auto* node = static_cast<CustomScanState*>(palloc0(sizeof(JoinState)));
  NodeSetTag(node, T_CustomScanState);
  node->methods = &exec_methods;
  return reinterpret_cast<Node*>(node);
}

}  // namespace

const CustomScanMethods join_scan_methods{kJoinName, create_state};

}  // namespace rtreebulk::pg
