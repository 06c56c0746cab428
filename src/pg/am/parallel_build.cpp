// Shares a build among the server's parallel workers. See rtreebulk/build.h for its steps.
#include "pg/am/build.h"

#include <fcntl.h>
#include <unistd.h>

#include <string>
#include <vector>

#include "pg/index/index.h"
#include "pg/server/guard.h"
#include "pg/server/temp_file.h"
#include "rtreebulk/base/kernels.h"

extern "C" {
#include "access/genam.h"
#include "access/parallel.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "executor/instrument.h"
#include "optimizer/optimizer.h"
#include "storage/barrier.h"
#include "storage/bufmgr.h"
#include "storage/sharedfileset.h"
#include "utils/snapmgr.h"
#include "utils/wait_event.h"

PGDLLEXPORT void rtreebulk_build_worker(dsm_segment* segment, shm_toc* toc);
}

namespace rtreebulk::pg {
namespace {

enum TocKey : uint8_t { kShared = 1, kTableScan, kPlan, kSamples, kResults };
// The phases of the barrier.
enum Step : uint8_t { kCollect, kMakePlan, kDistribute, kPack };

struct Shared {
  Oid heap;
  Oid index;
  bool concurrent;
  int participants;
  size_t memory_each;
  BlockQueue blocks;
  Barrier barrier;
  SharedFileSet files;
  pg_atomic_uint32 next_cell;
  pg_atomic_uint64 packed;
};

// What one participant leaves for the others. It stays zero if that worker never starts.
struct Contribution {
  IndexBuildResult rows;
  bool broken_hot_chain;
  Builder<2>::Chains chains;
  uint64_t links_at;  // In the participant's file, behind its cells.
  size_t link_count;
  BufferUsage buffer_usage;
  WalUsage wal_usage;
};

template <class T>
T* look_up(shm_toc* toc, TocKey key) {
  return static_cast<T*>(shm_toc_lookup(toc, key, false));
}

template <int D>
class SharedBuild {
 public:
  SharedBuild(shm_toc* toc, Relation heap, Relation index)
      : shared_(*look_up<Shared>(toc, kShared)),
        table_scan_(look_up<ParallelTableScanDescData>(toc, kTableScan)),
        plan_(*look_up<BuildPlan<D>>(toc, kPlan)),
        samples_(look_up<typename Builder<D>::Sample>(toc, kSamples), shared_.participants),
        results_(look_up<Contribution>(toc, kResults), shared_.participants),
        heap_(heap),
        index_(index),
        participant_(heap, index, shared_.memory_each),
        files_(shared_.participants) {}

  // A worker that starts late has no rows of its own, and joins for the packing.
  void take_part() {
    const int me = ParallelWorkerNumber + 1;
    Builder<D>& builder = participant_.builder();
    files_[me] = open_file(me, true);
    if (call_server([&] { return BarrierAttach(&shared_.barrier); }) == kCollect) {
      collect(results_[me]);
      builder.draw_sample(samples_[me]);
      if (meet()) plan_ = builder.plan(samples_);
      meet();
      report_phase(BuildPhase::kDistributing);
      builder.distribute(plan_, *files_[me], results_[me].chains);
    }
    while (BarrierPhase(&shared_.barrier) < kPack) meet();
    call_server([&] { BarrierDetach(&shared_.barrier); });

    report_phase(BuildPhase::kPacking);
    report_packed(0, plan_.entries);
    builder.on_progress([&](uint64_t more) {
      report_packed(pg_atomic_add_fetch_u64(&shared_.packed, static_cast<int64>(more)),
                    plan_.entries);
    });
    for (size_t cell = 0;
         (cell = pg_atomic_fetch_add_u32(&shared_.next_cell, 1)) < plan_.cells.size();) {
      std::vector<Spilled> parts;
      for (int i = 0; i < shared_.participants; ++i) {
        const Chain& chain = results_[i].chains[cell];
        if (chain.entries > 0) parts.push_back({&file(i), chain});
      }
      builder.pack_cell(plan_, parts);
    }
    const std::vector<Link<D>> links = builder.take_links();
    results_[me].links_at = files_[me]->append(std::as_bytes(std::span(links)));
    results_[me].link_count = links.size();
  }

  // For the leader, once the workers are done.
  IndexBuildResult finish(IndexInfo* info) {
    report_phase(BuildPhase::kFinishing);
    IndexBuildResult total{};
    std::vector<Link<D>> links;
    for (int i = 0; i < shared_.participants; ++i) {
      Contribution& result = results_[i];
      total.heap_tuples += result.rows.heap_tuples;
      total.index_tuples += result.rows.index_tuples;
      info->ii_BrokenHotChain |= result.broken_hot_chain;
      InstrAccumParallelQuery(&result.buffer_usage, &result.wal_usage);
      if (result.link_count == 0) continue;
      links.resize(links.size() + result.link_count);
      file(i).read(result.links_at,
                   std::as_writable_bytes(std::span(links).last(result.link_count)));
    }
    participant_.builder().publish(links);
    return total;
  }

 private:
  void collect(Contribution& result) {
    IndexInfo* info = call_server([&] { return BuildIndexInfo(index_); });
    info->ii_Concurrent = shared_.concurrent;
    result.rows = participant_.collect(info, shared_.blocks, table_scan_);
    result.broken_hot_chain = info->ii_BrokenHotChain;
  }

  // True for one of the participants.
  bool meet() {
    return call_server([&] {
      return BarrierArriveAndWait(&shared_.barrier, WAIT_EVENT_PARALLEL_CREATE_INDEX_SCAN);
    });
  }

  std::unique_ptr<TempFile> open_file(int participant, bool create) {
    const std::string name = std::to_string(participant);
    return std::make_unique<TempFile>(call_server([&] {
      const File opened = create ? FileSetCreate(&shared_.files.fs, name.c_str())
                                 : FileSetOpen(&shared_.files.fs, name.c_str(), O_RDONLY);
      if (opened <= 0) {
        ereport(ERROR, errcode_for_file_access(),
                errmsg("could not open the temporary file of a parallel build: %m"));
      }
      return opened;
    }));
  }

  TempFile& file(int participant) {
    if (!files_[participant]) files_[participant] = open_file(participant, false);
    return *files_[participant];
  }

  Shared& shared_;
  ParallelTableScanDesc table_scan_;
  BuildPlan<D>& plan_;
  std::span<typename Builder<D>::Sample> samples_;
  std::span<Contribution> results_;
  Relation heap_;
  Relation index_;
  Participant<D> participant_;
  std::vector<std::unique_ptr<TempFile>> files_;
};

// The server's own choice, but for its rule of 32 MB a worker, which suits a merge sort. The leader
// works too, and processes that have to share a core only slow each other down.
int workers_wanted(Relation heap, Relation index) {
  constexpr int kLeastKilobytesEach = 512;
  if (IsInParallelMode() || !ActiveSnapshotSet() || RelationGetNumberOfBlocks(heap) == 0) return 0;
  const int level = NewGUCNestLevel();
  const int most = std::max(0, maintenance_work_mem / kLeastKilobytesEach - 1);
  set_config_option("maintenance_work_mem", psprintf("%d", MAX_KILOBYTES), PGC_USERSET,
                    PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
  const int workers = plan_create_index_workers(RelationGetRelid(heap), RelationGetRelid(index));
  AtEOXact_GUC(true, level);
  const int spare_cores = std::max(1, static_cast<int>(sysconf(_SC_NPROCESSORS_ONLN)) - 1);
  const bool set_by_user = RelationGetParallelWorkers(heap, -1) >= 0;
  return std::min({workers, most, set_by_user ? workers : spare_cores});
}

// Leaves the context without a segment if there is no shared memory to be had.
template <int D>
void launch(ParallelContext* context, Relation heap, Relation index, Snapshot snapshot) {
  const size_t participants = context->nworkers + 1;
  const std::array<std::pair<TocKey, size_t>, 5> areas{
      {{kShared, sizeof(Shared)},
       {kTableScan, table_parallelscan_estimate(heap, snapshot)},
       {kPlan, sizeof(BuildPlan<D>)},
       {kSamples, participants * sizeof(typename Builder<D>::Sample)},
       {kResults, participants * sizeof(Contribution)}}};
  for (const auto& area : areas) shm_toc_estimate_chunk(&context->estimator, area.second);
  shm_toc_estimate_keys(&context->estimator, areas.size());
  InitializeParallelDSM(context);
  if (context->seg == nullptr) return;
  for (const auto& [key, size] : areas) {
    shm_toc_insert(context->toc, key, memset(shm_toc_allocate(context->toc, size), 0, size));
  }
  auto* shared = look_up<Shared>(context->toc, kShared);
  shared->heap = RelationGetRelid(heap);
  shared->index = RelationGetRelid(index);
  shared->concurrent = snapshot != SnapshotAny;
  shared->participants = static_cast<int>(participants);
  shared->memory_each = kilobytes(maintenance_work_mem) / participants;
  shared->blocks.init(heap);
  BarrierInit(&shared->barrier, 0);
  SharedFileSetInit(&shared->files, context->seg);
  pg_atomic_init_u32(&shared->next_cell, 0);
  pg_atomic_init_u64(&shared->packed, 0);
  table_parallelscan_initialize(heap, look_up<ParallelTableScanDescData>(context->toc, kTableScan),
                                snapshot);
  LaunchParallelWorkers(context);
  // Otherwise a failure to start would leave the leader waiting.
  WaitForParallelWorkersToAttach(context);
  ereport(DEBUG1, errmsg_internal("rtreebulk: building \"%s\" with %d parallel workers, using %s",
                                  RelationGetRelationName(index), context->nworkers_launched,
                                  kernels::instruction_set()));
}

}  // namespace

template <int D>
std::optional<IndexBuildResult> build_in_parallel(Relation heap, Relation index, IndexInfo* info) {
  const int workers = call_server([&] { return workers_wanted(heap, index); });
  if (workers == 0) return std::nullopt;
  Snapshot snapshot = SnapshotAny;
  ParallelContext* context = nullptr;
  call_server([&] {
    if (info->ii_Concurrent) snapshot = RegisterSnapshot(GetTransactionSnapshot());
    EnterParallelMode();
    context = CreateParallelContext("rtreebulk", "rtreebulk_build_worker", workers);
    launch<D>(context, heap, index, snapshot);
  });
  std::optional<IndexBuildResult> result;
  if (context->nworkers_launched > 0) {
    SharedBuild<D> build(context->toc, heap, index);
    build.take_part();
    call_server([&] { WaitForParallelWorkersToFinish(context); });
    result = build.finish(info);
  }
  call_server([&] {
    DestroyParallelContext(context);
    ExitParallelMode();
    if (info->ii_Concurrent) UnregisterSnapshot(snapshot);
  });
  return result;
}

#define INSTANTIATE(D) \
  template std::optional<IndexBuildResult> build_in_parallel<D>(Relation, Relation, IndexInfo*);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk::pg

void rtreebulk_build_worker(dsm_segment* segment, shm_toc* toc) {
  using namespace rtreebulk::pg;
  auto* shared = look_up<Shared>(toc, kShared);
  const LOCKMODE heap_lock = shared->concurrent ? ShareUpdateExclusiveLock : ShareLock;
  const LOCKMODE index_lock = shared->concurrent ? RowExclusiveLock : AccessExclusiveLock;
  Relation heap = table_open(shared->heap, heap_lock);
  Relation index = index_open(shared->index, index_lock);
  SharedFileSetAttach(&shared->files, segment);
  const Shape shape = shape_of(index);
  InstrStartParallelQuery();
  from_server([&] {
    with_dimensions(shape, [&]<int D>() { SharedBuild<D>(toc, heap, index).take_part(); });
  });
  Contribution& result = look_up<Contribution>(toc, kResults)[ParallelWorkerNumber + 1];
  InstrEndParallelQuery(&result.buffer_usage, &result.wal_usage);
  index_close(index, index_lock);
  table_close(heap, heap_lock);
}
