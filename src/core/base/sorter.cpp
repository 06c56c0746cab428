#include "rtreebulk/base/sorter.h"

#include <algorithm>
#include <bit>

#include "core/base/instantiate.h"
#include "core/base/radix_sort.h"

namespace rtreebulk {
namespace {

uint32_t ordered_bits(float value) {
  const auto bits = std::bit_cast<int32_t>(value);
  return static_cast<uint32_t>(bits ^ ((bits >> 31) | INT32_MIN));
}

}  // namespace

void sort_keys(std::span<uint64_t> keys) { radix_sort(keys, 32); }

// Keys of 32 bits sort twice as fast: a place along the axis above the item's index. False if many
// items share a place at the border of a group, where only the exact centres can order them.
template <class Item>
bool Sorter<Item>::order_coarsely(std::span<const Item> items, int axis, size_t group) {
  const size_t count = items.size();
  const int index_bits = std::max(10, static_cast<int>(std::bit_width(count)));
  if (index_bits > 17) return false;
  float least = kInfinity;
  float most = -kInfinity;
  for (const Item& item : items) {
    least = std::min(least, item.box.centre(axis));
    most = std::max(most, item.box.centre(axis));
  }
  const float scale = static_cast<float>((1U << (32 - index_bits)) - 2) / (most - least);
  if (!std::isnormal(scale)) return false;
  uint32_t* keys = order_.items().data();
  for (size_t i = 0; i < count; ++i) {
    const auto place = static_cast<int32_t>((items[i].box.centre(axis) - least) * scale);
    keys[i] = static_cast<uint32_t>(place) << index_bits | static_cast<uint32_t>(i);
  }
  radix_sort(std::span(keys, count), index_bits);
  const size_t reach = std::max<size_t>(1, group / 16);
  for (size_t cut = group; cut < count; cut += group) {
    const size_t last = std::min(count, cut + reach) - 1;
    if (keys[cut - reach] >> index_bits == keys[last] >> index_bits) return false;
  }
  for (size_t i = 0; i < count; ++i) keys[i] &= (1U << index_bits) - 1;
  return true;
}

template <class Item>
std::span<const uint32_t> Sorter<Item>::order(std::span<const Item> items, int axis, size_t group) {
  const size_t count = items.size();
  const std::span<uint32_t> order = order_.scratch(count);
  if (!order_coarsely(items, axis, group)) {
    const std::span<uint64_t> keys = keys_.scratch(count);
    for (size_t i = 0; i < count; ++i) {
      keys[i] = uint64_t{ordered_bits(items[i].box.centre(axis))} << 32 | i;
    }
    sort_keys(keys);
    for (size_t i = 0; i < count; ++i) order[i] = static_cast<uint32_t>(keys[i]);
  }
  return order;
}

template <class Item>
void Sorter<Item>::permute(std::span<Item> items, std::span<const uint32_t> order) {
  const std::span<Item> moved = items_.scratch(items.size());
  for (size_t i = 0; i < items.size(); ++i) moved[i] = items[order[i]];
  std::ranges::copy(moved, items.begin());
}

#define INSTANTIATE(Item) template class Sorter<Item>;
RTREEBULK_FOR_ITEMS(INSTANTIATE)

}  // namespace rtreebulk
