// The executor's callbacks for a spatial join, and what its parallel workers share.
#include "pg/executor/join_run.h"

extern "C" {
#include "access/parallel.h"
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
  Shared* shared;
  bool is_worker;
  JoinCounts workers_counts;
};

JoinState& state_of(CustomScanState* node) { return *reinterpret_cast<JoinState*>(node); }

void attach(CustomScanState* node, void* memory) {
  JoinState& state = state_of(node);
  state.shared = static_cast<Shared*>(memory);
  state.run.share(state.shared != nullptr ? &state.shared->slices : nullptr);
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

const CustomExecMethods exec_methods{
    .CustomName = kJoinName,
    .BeginCustomScan = [](CustomScanState* node, EState* /*estate*/,
                          int flags) { state_of(node).run.begin(node, flags); },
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
