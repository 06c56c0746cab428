#include "pg/am/index_only.h"

#include <array>
#include <utility>

#include "pg/index/column_keys.h"
#include "pg/index/index.h"
#include "pg/server/guard.h"
#include "rtreebulk/base/sorter.h"

extern "C" {
#include "access/itup.h"
#include "access/tableam.h"
#include "executor/tuptable.h"
}

namespace rtreebulk::pg {

IndexOnlyRows::IndexOnlyRows(IndexScanDesc scan, PageStore& store, MemoryContext context)
    : scan_(scan),
      shape_(guarded_shape_of(scan->indexRelation)),
      context_(context),
      interlock_(scan->heapRelation, store) {
  std::array<Datum, INDEX_MAX_KEYS> values{};
  std::array<bool, INDEX_MAX_KEYS> nulls;
  nulls.fill(true);
  scan->xs_itupdesc = scan->xs_hitupdesc = RelationGetDescr(scan->indexRelation);
  call_server([&] {
    MemoryContext before = MemoryContextSwitchTo(context);
    scan->xs_itup = index_form_tuple(scan->xs_itupdesc, values.data(), nulls.data());
    MemoryContextSwitchTo(before);
  });
}

size_t IndexOnlyRows::put_vouched_first(uint32_t vacuums, std::vector<Tid>& tids) {
  const bool is_sorted = block_of(std::ranges::max(tids)) >= VacuumInterlock::kBlocksInAnyOrder;
  if (is_sorted) sort_tids(tids);
  const size_t vouched = interlock_.vouch(vacuums, scan_->xs_snapshot, tids, visible_);
  if (vouched == tids.size()) return vouched;
  for (size_t i = 0, front = 0; front < vouched; ++i) {
    if (visible_[i] != 0) std::swap(tids[i], tids[front++]);
  }
  sort_tids(std::span(tids).subspan(vouched));
  return vouched;
}

// The executor may fetch the row again, and then finds its page still pinned.
IndexOnlyRows::Found IndexOnlyRows::return_fetched(const Entry<kWide>* entry) {
  return call_server([&] {
    MemoryContext before = MemoryContextSwitchTo(context_);
    if (row_ == nullptr) row_ = table_slot_create(scan_->heapRelation, nullptr);
    if (values_ != nullptr) heap_freetuple(std::exchange(values_, nullptr));
    ItemPointerData tid = scan_->xs_heaptid;
    bool has_more = false;
    bool is_dead = false;
    const bool is_visible = table_index_fetch_tuple(scan_->xs_heapfetch, &tid, scan_->xs_snapshot,
                                                    row_, &has_more, &is_dead);
    if (is_visible && scan_->xs_recheck) form_from_table();
    if (is_visible && !scan_->xs_recheck && entry != nullptr) form_from_entry(*entry);
    ExecClearTuple(row_);
    scan_->xs_hitup = values_;
    MemoryContextSwitchTo(before);
    return is_visible ? Found::kVisible : is_dead ? Found::kDeadToAll : Found::kInvisible;
  });
}

void IndexOnlyRows::return_held(const Entry<kWide>& entry) {
  call_server([&] {
    MemoryContext before = MemoryContextSwitchTo(context_);
    if (values_ != nullptr) heap_freetuple(std::exchange(values_, nullptr));
    form_from_entry(entry);
    scan_->xs_hitup = values_;
    MemoryContextSwitchTo(before);
  });
}

void IndexOnlyRows::form_from_entry(const Entry<kWide>& entry) {
  std::array<Datum, kMaxColumns> values{};
  std::array<bool, kMaxColumns> nulls;
  std::array<HeldValue, kMaxColumns> rooms;
  nulls.fill(true);
  for (const Column& column : shape_.others()) {
    if (!column.is_held()) continue;
    const NullableDatum held = value_of(column, entry, rooms[column.number]);
    values[column.number] = held.value;
    nulls[column.number] = held.isnull;
  }
  values_ = heap_form_tuple(scan_->xs_hitupdesc, values.data(), nulls.data());
}

void IndexOnlyRows::form_from_table() {
  std::array<Datum, INDEX_MAX_KEYS> values{};
  std::array<bool, INDEX_MAX_KEYS> nulls;
  for (int i = 0; i < scan_->xs_hitupdesc->natts; ++i) {
    // The planner takes no expression from an index.
    const AttrNumber column = scan_->indexRelation->rd_index->indkey.values[i];
    nulls[i] = true;
    if (column != 0) values[i] = slot_getattr(row_, column, &nulls[i]);
  }
  values_ = heap_form_tuple(scan_->xs_hitupdesc, values.data(), nulls.data());
}

void IndexOnlyRows::release() {
  call_server([&] {
    interlock_.release();
    if (row_ != nullptr) ExecDropSingleTupleTableSlot(std::exchange(row_, nullptr));
  });
}

}  // namespace rtreebulk::pg
