#include "rtreebulk/search/tid_set.h"

#include <algorithm>
#include <utility>

namespace rtreebulk {

bool TidSet::insert(Tid tid) {
  fold();
  return set(tid);
}

void TidSet::clear() {
  log_.clear();
  if (used_ > 0) slots_ = std::vector<Slot>();
  used_ = 0;
}

// Large steps save copies, and memory that is never touched costs nothing.
void TidSet::make_room() {
  if (log_.size() >= kLogLength) return fold();
  log_.reserve(std::max<size_t>(64, log_.size() * 8));
}

void TidSet::fold() {
  for (const Tid tid : log_.items()) set(tid);
  log_.clear();
}

bool TidSet::set(Tid tid) {
  if (used_ * 5 >= slots_.size() * 4) {
    const size_t grown = std::max<size_t>(1024, slots_.size() * 2);
    for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(grown))) {
      if (slot.bits != 0) find(slot.group) = slot;
    }
  }
  const uint64_t group = static_cast<uint64_t>(tid) / 64;
  const uint64_t bit = uint64_t{1} << (static_cast<uint64_t>(tid) % 64);
  Slot& slot = find(group);
  const uint64_t before = slot.bits;
  used_ += before == 0 ? 1 : 0;
  slot = {group, before | bit};
  return (before & bit) == 0;
}

TidSet::Slot& TidSet::find(uint64_t group) {
  const size_t mask = slots_.size() - 1;
  size_t at = (group * 0x9E3779B97F4A7C15U >> 28) & mask;
  while (slots_[at].bits != 0 && slots_[at].group != group) at = (at + 1) & mask;
  return slots_[at];
}

}  // namespace rtreebulk
