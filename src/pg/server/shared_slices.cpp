#include "pg/server/shared_slices.h"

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

}  // namespace rtreebulk::pg
