#include "pg/server/shared_slices.h"

#include "pg/am/access_method.h"

namespace rtreebulk::pg {

void SharedSlices::init() {
  SpinLockInit(&mutex_);
  reset();
}

void SharedSlices::reset() { slices_ = next_ = 0; }

void SharedSlices::offer(std::span<const float> cuts) {
  SpinLockAcquire(&mutex_);
  if (slices_ == 0) {
    slices_ = std::min(cuts.size() + 1, kMaxSlices);
    std::copy_n(cuts.begin(), slices_ - 1, cuts_.begin());
  }
  SpinLockRelease(&mutex_);
}

std::optional<size_t> SharedSlices::take() {
  SpinLockAcquire(&mutex_);
  const std::optional<size_t> slice = next_ < slices_ ? std::optional(next_++) : std::nullopt;
  SpinLockRelease(&mutex_);
  return slice;
}

Size parallel_scan_size() { return sizeof(SharedSlices); }

void init_parallel_scan(void* shared) { static_cast<SharedSlices*>(shared)->init(); }

void reset_parallel_scan(IndexScanDesc scan) {
  static_cast<SharedSlices*>(compat::parallel_scan_state(scan))->reset();
}

}  // namespace rtreebulk::pg
