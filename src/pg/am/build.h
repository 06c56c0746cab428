// What serial and parallel builds share.
#pragma once

#include "pg/server/compat.h"

#include <optional>

#include "pg/index/buffer_store.h"
#include "pg/server/heap_reader.h"
#include "rtreebulk/build/build.h"

extern "C" {
#include "nodes/execnodes.h"
}

namespace rtreebulk::pg {

// As pg_stat_progress_create_index shows them. The server uses 1 for "initializing".
enum class BuildPhase : uint8_t { kScanning = 2, kDistributing, kPacking, kFinishing };
void report_phase(BuildPhase phase);
void report_packed(uint64_t done, uint64_t total);

// One process's part in a build.
template <int D>
class Participant {
 public:
  Participant(Relation heap, Relation index, size_t memory_bytes);

  // Collects this process's share of the rows: from `blocks` if a HeapReader can, and otherwise
  // from `shared_scan`, which is null for a participant that is alone.
  IndexBuildResult collect(IndexInfo* info, BlockQueue& blocks, ParallelTableScanDesc shared_scan);
  Builder<D>& builder() { return builder_; }

 private:
  void add(const Datum* values, const bool* isnull, const ItemPointerData& tid);

  Relation heap_;
  Relation index_;
  BufferStore store_;
  Builder<D> builder_;
  uint64_t rows_ = 0;
};

// Gives nothing, and has done nothing, if no worker is called for or can be had.
template <int D>
std::optional<IndexBuildResult> build_in_parallel(Relation heap, Relation index, IndexInfo* info);

}  // namespace rtreebulk::pg
