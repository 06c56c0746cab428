#include "pg/index/vacuum_interlock.h"

#include <utility>

#include "pg/server/guard.h"

extern "C" {
#include "access/visibilitymap.h"
#include "access/xact.h"
#include "storage/predicate.h"
}

namespace rtreebulk::pg {

size_t VacuumInterlock::vouch(uint32_t vacuums, Snapshot snapshot, std::span<const Tid> tids,
                              std::vector<uint8_t>& visible) {
  visible.assign(tids.size(), 0);
  if (has_outdated(vacuums) || !IsMVCCSnapshot(snapshot)) return 0;
  const size_t count = call_server([&] {
    size_t found = 0;
    for (size_t i = 0; i < tids.size(); ++i) {
      const BlockNumber block = block_of(tids[i]);
      const bool is_known = i > 0 && block == block_of(tids[i - 1]);
      visible[i] = is_known ? visible[i - 1] : VM_ALL_VISIBLE(table_, block, &map_) ? 1 : 0;
      found += visible[i];
    }
    return found;
  });
  if (count == 0) return 0;
  // Taking the lock orders this read after those of the map.
  if (vacuums_of(LockedPage(index_, kMetaBlock, Access::kShared).bytes()) != vacuums) {
    outdated_ = vacuums;
    visible.assign(tids.size(), 0);
    return 0;
  }
  if (IsolationIsSerializable()) {
    call_server([&] {
      for (size_t i = 0; i < tids.size(); ++i) {
        if (visible[i] != 0) PredicateLockPage(table_, block_of(tids[i]), snapshot);
      }
    });
  }
  return count;
}

void VacuumInterlock::release() {
  if (map_ != InvalidBuffer) ReleaseBuffer(std::exchange(map_, InvalidBuffer));
}

}  // namespace rtreebulk::pg
