// CREATE INDEX and REINDEX.
#include "pg/am/build.h"

#include "pg/am/access_method.h"
#include "pg/batch/pending.h"
#include "pg/index/index.h"
#include "pg/index/keys.h"
#include "pg/server/guard.h"
#include "pg/server/temp_file.h"

extern "C" {
#include "access/parallel.h"
#include "access/tableam.h"
#include "commands/progress.h"
#include "pgstat.h"
#include "storage/bufmgr.h"
}

namespace rtreebulk::pg {
namespace {

template <int D>
void create_metapage(Relation index, ForkNumber fork) {
  PageImage image;
  encode_empty_index<D>(image);
  BufferStore(index).create_metapage(fork, image);
}

template <int D>
IndexBuildResult build_alone(Relation heap, Relation index, IndexInfo* info) {
  Participant<D> participant(heap, index, kilobytes(maintenance_work_mem));
  BlockQueue blocks;
  call_server([&] { blocks.init(heap); });
  const IndexBuildResult result = participant.collect(info, blocks, nullptr);
  const auto total = static_cast<uint64_t>(result.index_tuples);
  uint64_t packed = 0;
  report_phase(BuildPhase::kPacking);
  report_packed(packed, total);
  participant.builder().on_progress([&](uint64_t more) { report_packed(packed += more, total); });
  participant.builder().finish();
  return result;
}

}  // namespace

void report_phase(BuildPhase phase) {
  pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, static_cast<int64>(phase));
}

void report_packed(uint64_t done, uint64_t total) {
  pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_TOTAL, static_cast<int64>(total));
  pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_DONE, static_cast<int64>(done));
}

char* build_phase_name(int64 phase) {
  static constexpr std::array kNames{"initializing", "scanning table", "distributing entries",
                                     "packing leaves", "building upper levels"};
  if (phase < 1 || phase > static_cast<int64>(kNames.size())) return nullptr;
  return const_cast<char*>(kNames[phase - 1]);
}

template <int D>
Participant<D>::Participant(Relation heap, Relation index, size_t memory_bytes)
    : heap_(heap),
      index_(index),
      store_(index),
      builder_(store_, limits_of<D>(index), options_of(index).pack,
               std::max<size_t>(memory_bytes, size_t{512} << 10), TempFile::create) {}

template <int D>
void Participant<D>::add(const Datum* values, const bool* isnull, const ItemPointerData& tid) {
  const Row<D> row = row_of<D>(index_, values, isnull, tid);
  builder_.add(row.shelf, row.entry);
  ++rows_;
}

template <int D>
IndexBuildResult Participant<D>::collect(IndexInfo* info, BlockQueue& blocks,
                                         ParallelTableScanDesc shared_scan) {
  const IndexBuildCallback add_row = [](Relation /*index*/, ItemPointer tid, Datum* values,
                                        bool* isnull, bool /*alive*/, void* self) {
    from_server([&] { static_cast<Participant*>(self)->add(values, isnull, *tid); });
  };
  if (!HeapReader::serves(heap_, info)) {
    const double live_rows = call_server([&] {
      TableScanDesc scan =
          shared_scan != nullptr ? table_beginscan_parallel(heap_, shared_scan) : nullptr;
      return table_index_build_scan(heap_, index_, info, true, !IsParallelWorker(), add_row, this,
                                    scan);
    });
    return {live_rows, static_cast<double>(rows_)};
  }
  std::optional<HeapReader> reader;
  call_server([&] { reader.emplace(heap_, index_, info, blocks, add_row, this); });
  for (;;) {
    const auto page = call_server([&] { return reader->next(); });
    if (page.empty()) return {reader->live_rows(), static_cast<double>(rows_)};
    for (const HeapReader::Value& value : page) add(value.datums, value.nulls, value.tid);
  }
}

#define INSTANTIATE(D) template class Participant<D>;
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

IndexBuildResult* build_index(Relation heap, Relation index, IndexInfo* info) {
  if (RelationGetNumberOfBlocks(index) != 0) {
    elog(ERROR, "index \"%s\" already contains data", RelationGetRelationName(index));
  }
  auto* result = static_cast<IndexBuildResult*>(palloc(sizeof(IndexBuildResult)));
  const Shape shape = shape_of(index);
  index_cache(index).known_blocks = 0;
  *result = from_server([&] {
    supersede_pending(index);
    return with_dimensions(shape, [&]<int D>() {
      create_metapage<D>(index, MAIN_FORKNUM);
      report_phase(BuildPhase::kScanning);
      const std::optional<IndexBuildResult> shared = build_in_parallel<D>(heap, index, info);
      return shared ? *shared : build_alone<D>(heap, index, info);
    });
  });
  return result;
}

void build_empty_index(Relation index) {
  const Shape shape = shape_of(index);
  from_server(
      [&] { with_dimensions(shape, [&]<int D>() { create_metapage<D>(index, INIT_FORKNUM); }); });
}

}  // namespace rtreebulk::pg
