// The executor's callbacks for a scan with an exact test.
#include "pg/executor/scan/exact_run.h"

#include "pg/server/shared_counts.h"

extern "C" {
#include "commands/explain.h"
}

namespace rtreebulk::pg {
namespace {

using Shared = SharedCounts<kDeciders>;

struct ExactState {
  CustomScanState node;
  ExactRun run;
  Plan* plan;
  Shared* shared;
  bool is_worker;
  ExactCounts of_workers;
};

ExactState& state_of(CustomScanState* node) { return *reinterpret_cast<ExactState*>(node); }

void explain(CustomScanState* node, List* /*ancestors*/, ExplainState* output) {
  if (!output->analyze) return;
  const ExactState& state = state_of(node);
  const ExactCounts own = state.run.counts();
  for (size_t i = 0; i < own.size(); ++i) {
    ExplainPropertyUInteger(kDeciderLabels[i], nullptr, own[i] + state.of_workers[i], output);
  }
}

const CustomExecMethods exec_methods{
    .CustomName = kExactName,
    .BeginCustomScan =
        [](CustomScanState* node, EState* /*estate*/, int flags) {
          state_of(node).plan = node->ss.ps.plan;
          state_of(node).run.begin(node, flags);
          ask_for_shared_memory(node);
        },
    .ExecCustomScan = [](CustomScanState* node) { return state_of(node).run.next(); },
    .EndCustomScan = [](CustomScanState* node) { state_of(node).run.end(); },
    .ReScanCustomScan = [](CustomScanState* node) { state_of(node).run.rewind(); },
    .MarkPosCustomScan = nullptr,
    .RestrPosCustomScan = nullptr,
    .EstimateDSMCustomScan = [](CustomScanState* /*node*/,
                                ParallelContext* /*context*/) { return sizeof(Shared); },
    .InitializeDSMCustomScan =
        [](CustomScanState* node, ParallelContext* /*context*/, void* memory) {
          state_of(node).shared = static_cast<Shared*>(memory);
          state_of(node).shared->init();
        },
    .ReInitializeDSMCustomScan = nullptr,
    .InitializeWorkerCustomScan =
        [](CustomScanState* node, shm_toc* /*contents*/, void* memory) {
          state_of(node).shared = static_cast<Shared*>(memory);
          state_of(node).is_worker = true;
        },
    .ShutdownCustomScan =
        [](CustomScanState* node) {
          ExactState& state = state_of(node);
          node->ss.ps.plan = state.plan;
          if (Shared* shared = std::exchange(state.shared, nullptr)) {
            shared->settle(state.is_worker, state.run.counts(), state.of_workers);
          }
        },
    .ExplainCustomScan = explain};

Node* create_state(CustomScan* /*scan*/) {
  auto* node = static_cast<CustomScanState*>(palloc0(sizeof(ExactState)));
  NodeSetTag(node, T_CustomScanState);
  node->methods = &exec_methods;
  return reinterpret_cast<Node*>(node);
}

}  // namespace

const CustomScanMethods exact_scan_methods{kExactName, create_state};

}  // namespace rtreebulk::pg
