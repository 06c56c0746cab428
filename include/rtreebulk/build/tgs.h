// Top-down Greedy Split partitioning (Garcia, Lopez and Leutenegger, 1998, as given by Alborzi and
// Samet, 2007).
//
// Keep the entries sorted along each axis. Among all cuts of any order at a multiple of the part
// size, take the one whose two bounding boxes cost least, and go on in both halves. With parts of
// two, {1, 2, 3, 4, 50, 51} is first cut at the gap, then between 2 and 3.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "rtreebulk/base/sorter.h"
#include "rtreebulk/build/gauge.h"

namespace rtreebulk {

enum class TgsCost : uint8_t { kArea, kOverlap, kPerimeter };

// Reorders entries so that each `part_size` consecutive ones form a part.
template <int D>
void tgs_partition(std::span<Entry<D>> entries, size_t part_size, TgsCost cost,
                   Sorter<Entry<D>>& sorter, const Gauge<D>& gauge = Gauge<D>());

}  // namespace rtreebulk
