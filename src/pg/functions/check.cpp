// rtree_check()
#include "pg/functions/survey.h"

#include <vector>

#include "pg/index/keys.h"
#include "rtreebulk/search/window_scan.h"

extern "C" {
#include "access/tableam.h"
#include "catalog/index.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "utils/snapmgr.h"
#include "utils/tuplesort.h"
}

namespace rtreebulk::pg {
namespace {

// Entries and rows are sorted together as 64-bit marks: the TID, a hash of the key, and whether it
// is a row. A row that is indexed then follows its entry directly.
enum class Side : uint8_t { kIndex, kTable };
constexpr uint64_t kSignBit = uint64_t{1} << 63;

template <int D>
void put_mark(Tuplesortstate* sort, Shelf shelf, const Entry<D>& entry, Side side) {
  const auto hash_of = [](const auto& bytes) {
    return hash_bytes(reinterpret_cast<const unsigned char*>(&bytes), sizeof bytes);
  };
  uint32_t hash = hash_of(entry.box) + number(shelf);
  if constexpr (D == kWide) hash += hash_of(entry.cargo);
  const uint64_t mark =
      static_cast<uint64_t>(entry.tid) << 16 | (hash & 0x7FFF) << 1 | static_cast<uint64_t>(side);
  tuplesort_putdatum(sort, UInt64GetDatum(mark ^ kSignBit), false);
}

template <int D>
void mark_entries(const OpenIndex& opened, Snapshot snapshot, Tuplesortstate* sort) {
  BufferStore store(opened.index);
  store.read_for(snapshot);  // A visible row whose entry is marked dead then has none.
  TreeReader<D> reader(store);
  reader.refresh();
  WindowScan<D> scan(reader);
  scan.start({.filter = {}, .shelves = ShelfSet::all()});
  std::vector<Entry<D>> entries;
  while (const std::optional<Shelf> shelf = scan.next(entries, 1)) {
    call_server([&] {
      for (const Entry<D>& entry : entries) put_mark(sort, *shelf, entry, Side::kIndex);
    });
  }
}

template <int D>
void mark_row(Relation index, ItemPointer tid, Datum* values, bool* isnull, bool /*alive*/,
              void* sort) {
  const Row<D> row = from_server([&] { return row_of<D>(index, values, isnull, *tid); });
  put_mark(static_cast<Tuplesortstate*>(sort), row.shelf, row.entry, Side::kTable);
}

void mark_rows(const OpenIndex& opened, Snapshot snapshot, Tuplesortstate* sort) {
  const OwnerScope scope = become_owner_of(opened.table);
  IndexInfo* info = BuildIndexInfo(opened.index);
  info->ii_Expressions = stored_expressions(opened.index);
  info->ii_Predicate = stored_predicate(opened.index);
  info->ii_Concurrent = true;  // Judge rows by the snapshot.
  info->ii_ExclusionOps = nullptr;
  const IndexBuildCallback callback =
      with_dimensions(opened.shape, []<int D>() -> IndexBuildCallback { return mark_row<D>; });
  TableScanDesc scan = table_beginscan_strat(opened.table, snapshot, 0, nullptr, true, true);
  table_index_build_scan(opened.table, opened.index, info, true, false, callback, sort, scan);
  leave(scope);
}

void compare_marks(const OpenIndex& opened, Tuplesortstate* sort) {
  tuplesort_performsort(sort);
  uint64_t last_entry = 0;
  uint64_t last_row = 0;
  uint64_t doubled = 0;
  for (Datum datum = 0; compat::next_sorted_datum(sort, &datum);) {
    CHECK_FOR_INTERRUPTS();
    const uint64_t mark = DatumGetUInt64(datum) ^ kSignBit;
    const bool is_row = (mark & 1) == static_cast<uint64_t>(Side::kTable);
    const uint64_t address = mark >> 16;
    if (is_row) last_row = address;
    if (!is_row && last_entry >> 16 == address) doubled = address;
    const bool is_missing = is_row && last_entry != mark - 1;
    // The scan may meet a dead row's entry and then that of a new row in its place, so only a
    // visible row's entries are counted.
    if (is_missing || (doubled == address && last_row == address)) {
      const Tid tid{address};
      ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
              errmsg("index \"%s\" is corrupted for block %u of table \"%s\"",
                     RelationGetRelationName(opened.index), block_of(tid),
                     RelationGetRelationName(opened.table)),
              errdetail("Row (%u,%u) has %s.", block_of(tid), offset_of(tid),
                        is_missing ? "no entry with its box" : "more than one entry"),
              errhint("Please REINDEX it."));
    }
    if (!is_row) last_entry = mark;
  }
}

void check_all_rows_indexed(const OpenIndex& opened) {
  Snapshot snapshot = RegisterSnapshot(GetTransactionSnapshot());
  require_index_usable_by_old_snapshots(opened);
  Tuplesortstate* sort = tuplesort_begin_datum(INT8OID, Int8LessOperator, InvalidOid, false,
                                               maintenance_work_mem, nullptr, TUPLESORT_NONE);
  from_server([&] {
    with_dimensions(opened.shape, [&]<int D>() { mark_entries<D>(opened, snapshot, sort); });
  });
  mark_rows(opened, snapshot, sort);
  compare_marks(opened, sort);
  tuplesort_end(sort);
  UnregisterSnapshot(snapshot);
}

}  // namespace
}  // namespace rtreebulk::pg

RTREEBULK_SQL_FUNCTION(rtree_check) {
  namespace pg = rtreebulk::pg;
  const pg::OpenIndex opened = pg::open_index_to_inspect(PG_GETARG_OID(0));
  pg::survey_index(opened);
  if (PG_GETARG_BOOL(1)) pg::check_all_rows_indexed(opened);
  pg::close_index(opened);
  PG_RETURN_VOID();
}
