// What the participants of a parallel index scan share: the cuts between the slices of their query,
// and the next slice to take. See slice_cuts().
#pragma once

#include "pg/server/compat.h"

#include <array>
#include <optional>
#include <span>

extern "C" {
#include "storage/spin.h"
}

namespace rtreebulk::pg {

// Lives in shared memory.
class SharedSlices {
 public:
  static constexpr size_t kMaxSlices = 64;

  void init();
  void reset();

  // Each participant offers cuts, and all go by the first that were offered.
  void offer(std::span<const float> cuts);
  [[nodiscard]] std::span<const float> cuts() const { return {cuts_.data(), slices_ - 1}; }
  std::optional<size_t> take();

 private:
  slock_t mutex_;
  size_t slices_;  // Zero before the first offer.
  size_t next_;
  std::array<float, kMaxSlices - 1> cuts_;
};

}  // namespace rtreebulk::pg
