// VACUUM. CREATE INDEX CONCURRENTLY also lists an index's TIDs through the first callback.
#include "pg/am/access_method.h"

#include "pg/index/buffer_store.h"
#include "pg/index/index.h"
#include "pg/server/guard.h"
#include "rtreebulk/update/vacuum.h"

extern "C" {
#include "storage/indexfsm.h"
}

namespace rtreebulk::pg {
namespace {

// Nothing may sleep under the writer lock, so a step runs up a debt. The server forgives what is
// beyond four times the cost limit, unless it is told of it in small parts.
void pause() {
  call_server([] {
    constexpr int kPart = 4;
    int debt = std::exchange(VacuumCostBalance, 0);
    do {
      VacuumCostBalance += std::min(debt, kPart);
      debt -= kPart;
      compat::vacuum_delay();
    } while (debt > 0 && VacuumCostActive);
  });
}

// Buffers may as well stay full, so a writer is not kept waiting for this. The sweep frees what a
// broken step leaves.
template <int D>
void flush_unless_in_the_way(BufferStore& store, Tree<D>& tree) {
  store.break_off_for_waiters(true);
  try {
    flush(tree, pause);
  } catch (const BufferStore::BrokenOff&) {  // NOLINT(bugprone-empty-catch)
  }
  store.break_off_for_waiters(false);
}

IndexBulkDeleteResult* or_new(IndexBulkDeleteResult* stats) {
  return stats != nullptr
             ? stats
             : static_cast<IndexBulkDeleteResult*>(palloc0(sizeof(IndexBulkDeleteResult)));
}

template <class Work>
void with_tree(const IndexVacuumInfo* info, Work&& work) {
  Relation index = info->index;
  const Shape shape = shape_of(index);
  from_server([&] {
    with_dimensions(shape, [&]<int D>() {
      BufferStore store(index, info->strategy);
      Tree<D> tree(store, limits_of<D>(index, kilobytes(maintenance_work_mem) / 4));
      work(store, tree);
      pause();  // For the last step.
    });
  });
}

}  // namespace

IndexBulkDeleteResult* delete_dead_entries(IndexVacuumInfo* info, IndexBulkDeleteResult* stats,
                                           IndexBulkDeleteCallback is_dead, void* state) {
  stats = or_new(stats);
  with_tree(info, [&](BufferStore& store, auto& tree) {
    const auto ask = [&](Tid tid) {
      ItemPointerData pointer = row_of_entry(tid);
      return call_server([&] { return is_dead(&pointer, state); });
    };
    stats->tuples_removed += static_cast<double>(bulk_delete(tree, ask, pause));
    store.count_vacuum();
    stats->num_index_tuples = static_cast<double>(weight_of(tree.read_meta().links));
    stats->num_pages = store.block_count();
  });
  return stats;
}

IndexBulkDeleteResult* clean_up_after_vacuum(IndexVacuumInfo* info, IndexBulkDeleteResult* stats) {
  if (info->analyze_only) return stats;
  if (stats == nullptr) {
    stats = or_new(stats);
    stats->num_index_tuples = info->num_heap_tuples;
    stats->estimated_count = true;
  }
  with_tree(info, [&](BufferStore& store, auto& tree) {
    // An index of release 1.0.0 begins to count, so that standbys can rely on that.
    if (vacuums_of(LockedPage(store, kMetaBlock, Access::kShared).bytes()) == 0) {
      store.count_vacuum();
    }
    flush_unless_in_the_way(store, tree);
    const SweepResult swept = sweep(tree, pause);
    stats->num_pages = swept.blocks;
    stats->pages_newly_deleted = swept.recovered;
    stats->pages_deleted = stats->pages_free = swept.free;
  });
  IndexFreeSpaceMapVacuum(info->index);
  return stats;
}

}  // namespace rtreebulk::pg
