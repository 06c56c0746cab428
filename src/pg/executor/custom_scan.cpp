// The executor's callbacks for a spatial join, and what its parallel workers share.
#include "pg/executor/join_run.h"
#include "pg/executor/recheck.h"

extern "C" {
#include "access/parallel.h"
#include "executor/executor.h"
#include "port/atomics.h"
}

namespace rtreebulk::pg {
namespace {

struct Shared {
  SharedSlices slices;
  std::array<pg_atomic_uint64, kJoinCounters> workers_counts;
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

// The server gives shared memory only to a node that shares its work. One that a worker runs alone
// needs it for its counts, and so poses as such a node until it is shut down.
void ask_for_shared_memory(CustomScanState* node, const EState* estate) {
  const CustomScan* plan = state_of(node).plan;
  if (estate->es_instrument == 0 || !plan->scan.plan.parallel_safe ||
      !(estate->es_plannedstmt->parallelModeNeeded || IsParallelWorker())) {
    return;
  }
  node->ss.ps.plan = &(new (palloc(sizeof *plan)) CustomScan(*plan))->scan.plan;
  node->ss.ps.plan->parallel_aware = true;
}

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
  for (pg_atomic_uint64& count : shared.workers_counts) pg_atomic_init_u64(&count, 0);
}

// The shared memory is about to go. A worker that has given all its rows gets here before the
// leader does.
void detach(CustomScanState* node) {
  JoinState& state = state_of(node);
  node->ss.ps.plan = &state.plan->scan.plan;
  if (state.shared == nullptr) return;
  const JoinCounts own = state.run.counts();
  for (size_t i = 0; i < own.size(); ++i) {
    pg_atomic_uint64* count = &state.shared->workers_counts[i];
    if (state.is_worker) {
      pg_atomic_fetch_add_u64(count, static_cast<int64>(own[i]));
    } else {
      state.workers_counts[i] += pg_atomic_read_u64(count);
    }
  }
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
    ask_for_shared_memory(node, estate);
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
