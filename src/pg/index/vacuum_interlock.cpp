#include "pg/index/vacuum_interlock.h"

#include <algorithm>
#include <utility>

#include "pg/server/guard.h"

extern "C" {
#include "access/visibilitymap.h"
#include "access/xact.h"
#include "storage/predicate.h"
}

namespace rtreebulk::pg {

constexpr BlockNumber kBlocksPerByte = BITS_PER_BYTE / BITS_PER_HEAPBLOCK;

// Clears the flags of the rows whose pages are not all-visible. The server's function finds the
// map's page. Asking it about each row would take longer than finding the rows.
size_t VacuumInterlock::read_map(std::span<const Tid> tids, uint8_t* __restrict visible) {
  static_assert(kBlocksInAnyOrder == kPageBytes * kBlocksPerByte);
  size_t found = 0;
  for (size_t i = 0; i < tids.size();) {
    const BlockNumber first = block_of(tids[i]) / kBlocksInAnyOrder * kBlocksInAnyOrder;
    visibilitymap_get_status(table_, first, &map_);
    const volatile char* bits =
        map_ != InvalidBuffer ? PageGetContents(BufferGetPage(map_)) : nullptr;
    for (; i < tids.size() && block_of(tids[i]) / kBlocksInAnyOrder * kBlocksInAnyOrder == first;
         ++i) {
      const BlockNumber at = block_of(tids[i]) - first;
      const int status = bits != nullptr ? bits[at / kBlocksPerByte] : 0;
      visible[i] &=
          status >> (at % kBlocksPerByte * BITS_PER_HEAPBLOCK) & VISIBILITYMAP_ALL_VISIBLE;
      found += visible[i];
    }
  }
  return found;
}

// A writer that came before a lock has not seen it, but has cleared its page's bit.
size_t VacuumInterlock::lock_pages(std::span<const Tid> tids, uint8_t* visible, Snapshot snapshot) {
  for (size_t i = 0; i < tids.size(); ++i) {
    if (visible[i] != 0) PredicateLockPage(table_, block_of(tids[i]), snapshot);
  }
  return read_map(tids, visible);
}

size_t VacuumInterlock::vouch(uint32_t vacuums, Snapshot snapshot, std::span<const Tid> tids,
                              std::vector<uint8_t>& visible) {
  visible.assign(tids.size(), 0);
  if (has_outdated(vacuums) || !IsMVCCSnapshot(snapshot)) return 0;
  // The primary may still run release 1.0.0, which leaves the count at zero.
  if (vacuums == 0 && snapshot->takenDuringRecovery) return 0;
  std::ranges::fill(visible, 1);
  const size_t count = call_server([&] {
    const size_t found = read_map(tids, visible.data());
    return IsolationIsSerializable() ? lock_pages(tids, visible.data(), snapshot) : found;
  });
  if (count == 0) return 0;
  // Taking the lock orders this read after those of the map.
  if (vacuums_of(LockedPage(index_, kMetaBlock, Access::kShared).bytes()) != vacuums) {
    outdated_ = vacuums;
    visible.assign(tids.size(), 0);
    return 0;
  }
  return count;
}

void VacuumInterlock::release() {
  if (map_ != InvalidBuffer) ReleaseBuffer(std::exchange(map_, InvalidBuffer));
}

}  // namespace rtreebulk::pg
