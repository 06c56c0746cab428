// Up to kRunLength boxes, to be taken from the nearest on.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "rtreebulk/base/kernels.h"

namespace rtreebulk {

class Choice {
 public:
  static constexpr int32_t kPlaceMask = kRunLength - 1;
  static constexpr int32_t kNoKey = INT32_MAX;

  template <int D>
  Choice(const Columns& boxes, const Box<D>& origin) {
    alignas(64) std::array<float, kRunLength> distances;
    kernels::distances(boxes, origin.lo.data(), origin.hi.data(), D, distances.data());
    start(distances.data(), boxes.count);
  }

  [[nodiscard]] bool is_at_end() const { return least_ == kNoKey; }
  void advance();
  [[nodiscard]] size_t place() const { return least_ & kPlaceMask; }
  // Dropping the low bits rounds it down, so it stays a lower bound.
  [[nodiscard]] float distance() const { return std::bit_cast<float>(least_ & ~kPlaceMask); }

 private:
  void start(const float* distances, size_t count);

  // A distance's bits, with the place in the low five. No two are equal.
  alignas(64) std::array<int32_t, kRunLength> keys_;
  int32_t least_;
};

}  // namespace rtreebulk
