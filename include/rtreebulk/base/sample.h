// Repeatable samples of entries.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace rtreebulk {

// Calls visit(item) for at most `count` items: one from each of as many equal stretches, at a place
// that varies, so that a period in the data does not skew the sample.
template <class Item, class Visit>
void for_each_sampled(std::span<const Item> items, size_t count, Visit&& visit) {
  if (items.size() <= count) {
    for (const Item& item : items) visit(item);
    return;
  }
  const double stretch = static_cast<double>(items.size()) / static_cast<double>(count);
  uint32_t state = 1;
  for (size_t i = 0; i < count; ++i) {
    state = state * 1664525U + 1013904223U;
    const double place = static_cast<double>(i) * stretch + (stretch - 1) * (state * 0x1p-32);
    visit(items[static_cast<size_t>(place)]);
  }
}

template <class Item>
std::vector<Item> sample_of(std::span<const Item> items, size_t count) {
  std::vector<Item> sample;
  for_each_sampled(items, count, [&](const Item& item) { sample.push_back(item); });
  return sample;
}

}  // namespace rtreebulk
