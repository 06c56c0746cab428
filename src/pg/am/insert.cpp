// Takes one new row: into the transaction's batch if it can wait, and otherwise into the index.
#include "pg/am/access_method.h"
#include "pg/batch/pending.h"
#include "pg/batch/scope.h"
#include "pg/index/entry_watch.h"
#include "pg/index/keys.h"
#include "pg/server/guard.h"

extern "C" {
#include "access/htup_details.h"
#include "access/tableam.h"
#include "nodes/execnodes.h"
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

const InsertState& state_of(Relation index, Relation heap, IndexInfo* info) {
  if (info->ii_AmCache == nullptr) {
    const bool may_be_withdrawn = can_have_conflicts(heap);
    // Other transactions check an exclusion constraint against rows that are not yet committed.
    // Only in a heap can we find out whether a row was taken back.
    const bool never_waits = index->rd_index->indisexclusion ||
                             options_of(index).insert_strategy == Strategy::kDirect ||
                             (may_be_withdrawn && heap->rd_tableam != GetHeapamTableAmRoutine());
    const InsertState state{shape_of(index), never_waits, may_be_withdrawn};
    info->ii_AmCache = new (MemoryContextAlloc(info->ii_Context, sizeof state)) InsertState(state);
  }
  return *static_cast<InsertState*>(info->ii_AmCache);
}

}  // namespace

bool insert_row(Relation index, Datum* values, bool* isnull, ItemPointer tid, Relation heap,
                IndexUniqueCheck /*check_unique*/, bool /*index_unchanged*/, IndexInfo* info) {
  const InsertState& state = state_of(index, heap, info);
  const bool may_wait = !state.never_waits && new_entry_may_wait();
  const std::optional<SpeculativeRow> speculative =
      may_wait && state.may_be_withdrawn ? as_speculative(heap, *tid) : std::nullopt;
  EntryWatch::notify(index);
  from_server([&] {
    with_dimensions(state.shape, [&]<int D>() {
      add_entry(index, row_of<D>(index, values, isnull, *tid), may_wait,
                speculative ? &*speculative : nullptr);
    });
  });
  return false;
}

}  // namespace rtreebulk::pg
