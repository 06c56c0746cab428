// The generalised and multiple split of "Merging R-trees" (Vasaitis, Nanopoulos and Bozanis, 2004,
// sections 3.2 and 3.3): the R*-tree split, for a node with any number of items.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "rtreebulk/build/gauge.h"

namespace rtreebulk {

// Reorders entries or links and returns the size of the first of two groups. Each gets at least
// 40%.
template <class Item>
size_t generalised_split(std::span<Item> items, const GaugeFor<Item>& gauge = GaugeFor<Item>());

// Splits until no group exceeds `capacity`.
template <class Item>
std::vector<std::span<Item>> multiple_split(std::span<Item> items, size_t capacity,
                                            const GaugeFor<Item>& gauge = GaugeFor<Item>());

}  // namespace rtreebulk
