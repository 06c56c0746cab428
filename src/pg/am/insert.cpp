// Takes one new row: into the transaction's batch if it can wait, and otherwise into the index.
#include "pg/am/access_method.h"
#include "pg/batch/pending.h"
#include "pg/index/entry_watch.h"
#include "pg/index/keys.h"
#include "pg/server/guard.h"

extern "C" {
#include "access/htup_details.h"
#include "access/tableam.h"
#include "nodes/execnodes.h"
#include "storage/bufmgr.h"
#include "utils/syscache.h"
}

namespace rtreebulk::pg {
namespace {

// Worked out once for each statement.
struct InsertState {
  Shape shape;
  bool never_waits;
  bool may_be_withdrawn;
};

// ON CONFLICT takes a row back only over a unique index or an exclusion constraint.
bool can_have_conflicts(Relation heap) {
  List* indexes = RelationGetIndexList(heap);
  bool found = false;
  for (int i = 0; i < list_length(indexes) && !found; ++i) {
    HeapTuple tuple = SearchSysCache1(INDEXRELID, ObjectIdGetDatum(list_nth_oid(indexes, i)));
    if (!HeapTupleIsValid(tuple)) continue;
    const auto* form = reinterpret_cast<Form_pg_index>(GETSTRUCT(tuple));
    found = form->indisunique || form->indisexclusion;
    ReleaseSysCache(tuple);
  }
  list_free(indexes);
  return found;
}

// A row that ON CONFLICT takes back is dead at once, so VACUUM can hand out its TID again while the
// transaction is still running.
bool is_speculative(Relation heap, ItemPointer tid) {
  if (heap->rd_tableam != GetHeapamTableAmRoutine()) return true;
  const Buffer buffer = ReadBuffer(heap, ItemPointerGetBlockNumber(tid));
  LockBuffer(buffer, BUFFER_LOCK_SHARE);
  Page page = BufferGetPage(buffer);
  ItemId item = PageGetItemId(page, ItemPointerGetOffsetNumber(tid));
  const bool speculative =
      ItemIdIsNormal(item) &&
      HeapTupleHeaderIsSpeculative(reinterpret_cast<HeapTupleHeader>(PageGetItem(page, item)));
  UnlockReleaseBuffer(buffer);
  return speculative;
}

const InsertState& state_of(Relation index, Relation heap, IndexInfo* info) {
  if (info->ii_AmCache == nullptr) {
    // Other transactions check an exclusion constraint against rows that are not yet committed.
    const bool never_waits =
        index->rd_index->indisexclusion || options_of(index).insert_strategy == Strategy::kDirect;
    const InsertState state{shape_of(index), never_waits, can_have_conflicts(heap)};
    info->ii_AmCache = new (MemoryContextAlloc(info->ii_Context, sizeof state)) InsertState(state);
  }
  return *static_cast<InsertState*>(info->ii_AmCache);
}

}  // namespace

bool insert_row(Relation index, Datum* values, bool* isnull, ItemPointer tid, Relation heap,
                IndexUniqueCheck /*check_unique*/, bool /*index_unchanged*/, IndexInfo* info) {
  const InsertState& state = state_of(index, heap, info);
  const bool can_wait = batching_is_open && !state.never_waits &&
                        !(state.may_be_withdrawn && is_speculative(heap, tid));
  EntryWatch::notify(index);
  from_server([&] {
    with_dimensions(state.shape, [&]<int D>() {
      Row<D> row = row_of<D>(index, values, isnull, *tid);
      if (can_wait) {
        add_pending(index, row);
      } else {
        size_t published = 0;
        write_entries<D>(index, row.shelf, {&row.entry, 1}, published);
      }
    });
  });
  return false;
}

}  // namespace rtreebulk::pg
