// The vectorised loops over columns of bounds. Highway picks the instruction set at run time.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "rtreebulk/base/box.h"
#include "rtreebulk/base/filter.h"

namespace rtreebulk {

// A page keeps its items in runs of this many, so that one mask describes a run.
inline constexpr size_t kRunLength = 32;
using RunMask = uint32_t;

template <class Visit>
void for_each_bit(RunMask mask, Visit&& visit) {
  for (; mask != 0; mask &= mask - 1) visit(static_cast<size_t>(std::countr_zero(mask)));
}

// `count` boxes, stored by bound. Each column must be readable up to the next multiple of
// kRunLength.
struct Columns {
  std::array<const float*, kMaxDimensions> lo;
  std::array<const float*, kMaxDimensions> hi;
  int dimensions;
  size_t count;
};

namespace kernels {

// Which of at most kRunLength boxes pass `filter`, an array of one range for each axis.
RunMask match(const Columns& boxes, const AxisFilter* filter);

// Writes kRunLength lower bounds of the distance to the box (`lo`, `hi`), on its first `axes` axes.
// Each is finite and stays below what double arithmetic gives for any geometries inside the two
// boxes. The bound of a box never exceeds the bound of a box inside it.
void distances(const Columns& boxes, const float* lo, const float* hi, int axes, float* out);

// For each of `count` boxes, `stride` bytes apart from `first` on, writes the index of the target
// whose margin it enlarges least, with `penalty[target]` added to the enlargement.
void route(const Columns& targets, const float* penalty, const float* first, size_t stride,
           size_t count, uint16_t* out);

// The instruction set in use, such as "AVX2".
const char* instruction_set();

}  // namespace kernels
}  // namespace rtreebulk
