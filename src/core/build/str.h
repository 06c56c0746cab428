// Sort-Tile-Recursive partitioning (Leutenegger, Lopez and Edgington, 1997).
//
// Sort by the first axis, cut into slabs, and tile each slab by the remaining axes. Nine parts of a
// square become three slabs of three. Unlike the paper, the number of slabs follows the shape of
// the data, so nine parts of a 9:1 strip become nine slabs of one.
#pragma once

#include <cstddef>
#include <span>

#include "rtreebulk/base/sorter.h"
#include "rtreebulk/build/gauge.h"

namespace rtreebulk {

// Reorders entries or links so that each `part_size` consecutive ones form a tile.
template <class Item>
void str_partition(std::span<Item> items, size_t part_size, Sorter<Item>& sorter,
                   const GaugeFor<Item>& gauge = GaugeFor<Item>());

}  // namespace rtreebulk
