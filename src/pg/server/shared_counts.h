// Adds up a plan node's counts over its parallel workers.
#pragma once

#include "pg/server/compat.h"

#include <array>

extern "C" {
#include "access/parallel.h"
#include "nodes/execnodes.h"
#include "port/atomics.h"
}

namespace rtreebulk::pg {

// The server gives shared memory only to a node that shares its work. One that a worker runs alone
// needs it for its counts, and so poses as such a node. It takes its own plan back when shut down.
inline void ask_for_shared_memory(CustomScanState* node) {
  const auto* plan = reinterpret_cast<CustomScan*>(node->ss.ps.plan);
  const EState* estate = node->ss.ps.state;
  if (estate->es_instrument == 0 || !plan->scan.plan.parallel_safe ||
      !(estate->es_plannedstmt->parallelModeNeeded || IsParallelWorker())) {
    return;
  }
  node->ss.ps.plan = &(new (palloc(sizeof *plan)) CustomScan(*plan))->scan.plan;
  node->ss.ps.plan->parallel_aware = true;
}

// It lives in the node's shared memory.
template <size_t N>
class SharedCounts {
 public:
  using Counts = std::array<uint64_t, N>;

  void init() {
    for (pg_atomic_uint64& count : counts_) pg_atomic_init_u64(&count, 0);
  }

  // For when the shared memory is about to go: a worker leaves its own counts, and the leader adds
  // what was left to `of_workers`. A worker that has given all its rows gets here first.
  void settle(bool is_worker, const Counts& own, Counts& of_workers) {
    for (size_t i = 0; i < N; ++i) {
      if (is_worker) {
        pg_atomic_fetch_add_u64(&counts_[i], static_cast<int64>(own[i]));
      } else {
        of_workers[i] += pg_atomic_read_u64(&counts_[i]);
      }
    }
  }

 private:
  std::array<pg_atomic_uint64, N> counts_;
};

}  // namespace rtreebulk::pg
