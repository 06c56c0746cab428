// Puts a class behind the executor's callbacks for a custom scan that shares nothing with workers.
#pragma once

#include "pg/server/compat.h"

#include <new>
#include <type_traits>

extern "C" {
#include "nodes/extensible.h"
}

namespace rtreebulk::pg::probe {

// A Run has kName, begin(), next(), rewind() and end(), and may have explain(). It is never
// destroyed.
template <class Run>
Node* create_scan_state(CustomScan* /*scan*/) {
  static_assert(std::is_trivially_destructible_v<Run>);
  struct State {
    CustomScanState node;
    Run run;
  };
  static constexpr auto kRunOf = [](CustomScanState* node) -> Run& {
    return reinterpret_cast<State*>(node)->run;
  };
  static const CustomExecMethods methods = [] {
    CustomExecMethods made{};
    made.CustomName = Run::kName;
    made.BeginCustomScan = [](CustomScanState* node, EState* /*estate*/, int flags) {
      kRunOf(node).begin(node, flags);
    };
    made.ExecCustomScan = [](CustomScanState* node) { return kRunOf(node).next(); };
    made.EndCustomScan = [](CustomScanState* node) { kRunOf(node).end(); };
    made.ReScanCustomScan = [](CustomScanState* node) { kRunOf(node).rewind(); };
    if constexpr (requires { &Run::explain; }) {
      made.ExplainCustomScan = [](CustomScanState* node, List* ancestors, ExplainState* output) {
        kRunOf(node).explain(ancestors, output);
      };
    }
    return made;
  }();
  auto* state = new (palloc(sizeof(State))) State{};
  NodeSetTag(&state->node, T_CustomScanState);
  state->node.methods = &methods;
  return reinterpret_cast<Node*>(state);
}

}  // namespace rtreebulk::pg::probe
