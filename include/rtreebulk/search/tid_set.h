// The TIDs that a scan has returned, kept in case it has to start again.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "rtreebulk/base/entry.h"
#include "rtreebulk/base/growing_array.h"

namespace rtreebulk {

// Adding is an append. Long logs are folded into bitmaps of 64 neighbouring rows, so the size is
// bounded by the table's: at most about 40 bytes for every 64 row slots of a table page.
class TidSet {
 public:
  void add(Tid tid) {
    if (log_.full()) make_room();
    log_.push_back(tid);
  }
  // Adds `tid`, and says whether it is new.
  bool insert(Tid tid);
  void clear();

 private:
  struct Slot {
    uint64_t group;
    uint64_t bits;  // Zero in an unused slot.
  };
  static constexpr size_t kLogLength = size_t{1} << 18;

  void make_room();
  void fold();
  bool set(Tid tid);
  Slot& find(uint64_t group);

  GrowingArray<Tid> log_;
  std::vector<Slot> slots_;
  size_t used_ = 0;
};

}  // namespace rtreebulk
