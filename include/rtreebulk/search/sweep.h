// The vectorised loops of a join, which test one box against many windows at a time.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "rtreebulk/base/kernels.h"

namespace rtreebulk {

// The loops read and write up to so many items beyond the end of a column.
inline constexpr size_t kSweepSlack = 16;

// Numbered windows, stored by bound. A window whose bounds are NaN meets every box.
struct WindowColumns {
  std::array<float*, kPlaceAxes> lo;
  std::array<float*, kPlaceAxes> hi;
  uint32_t* numbers;
  int axes;
  size_t count;
};

namespace kernels {

// Fills `to` with the windows that overlap the box (`lo`, `hi`).
void select(const WindowColumns& from, const float* lo, const float* hi, WindowColumns& to);

// For each box from `first` on, appends the numbers of the windows that overlap it to `out`, and
// sets ends[box] to how many `out` then holds. Stops once that is `enough`, and returns the next
// box.
size_t sweep(const WindowColumns& windows, const Columns& boxes, size_t first, size_t enough,
             uint32_t* out, uint32_t* ends);

}  // namespace kernels
}  // namespace rtreebulk
