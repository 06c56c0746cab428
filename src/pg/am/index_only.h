// The rows of an index-only scan.
//
// The executor believes the visibility map for any TID that it is given, and cannot recheck a
// condition on a value that the index does not hold. So the scan gives it only rows that are known
// to be visible: those that the interlock with VACUUM vouches for, and those that it has fetched.
#pragma once

#include "pg/server/compat.h"

#include <vector>

#include "pg/index/shape.h"
#include "pg/index/vacuum_interlock.h"

namespace rtreebulk::pg {

class IndexOnlyRows {
 public:
  enum class Found : uint8_t { kVisible, kInvisible, kDeadToAll };

  // What it allocates goes to `context`.
  IndexOnlyRows(IndexScanDesc scan, PageStore& store, MemoryContext context);

  [[nodiscard]] const VacuumInterlock& interlock() const { return interlock_; }

  // Moves the rows that need no fetch to the front, and returns their number. The others follow in
  // table order. `vacuums` is as for VacuumInterlock::vouch().
  size_t put_vouched_first(uint32_t vacuums, std::vector<Tid>& tids);

  // These give the executor the values of the scan's current row that `entry` holds, if there is
  // one. Unless there is a recheck, the planner has seen to it that nothing reads any others: see
  // index_only_path.h.
  void return_vouched(const Entry<kWide>* entry) {
    scan_->xs_hitup = nullptr;
    if (entry != nullptr) return_held(*entry);
  }
  Found return_fetched(const Entry<kWide>* entry);

  void release();

 private:
  void return_held(const Entry<kWide>& entry);
  void form_from_entry(const Entry<kWide>& entry);
  void form_from_table();

  IndexScanDesc scan_;
  Shape shape_;
  MemoryContext context_;
  VacuumInterlock interlock_;
  std::vector<uint8_t> visible_;
  TupleTableSlot* row_ = nullptr;
  HeapTuple values_ = nullptr;
};

}  // namespace rtreebulk::pg
