#include "rtreebulk/sorter.h"

#include <hwy/contrib/sort/vqsort.h>

#include <algorithm>
#include <bit>

#include "core/instantiate.h"

namespace rtreebulk {
namespace {

template <class Key>
void vector_sort(Key* keys, size_t count) {
  static const hwy::Sorter sort;
  sort(keys, count, hwy::SortAscending());
}

uint32_t ordered_bits(float value) {
  const auto bits = std::bit_cast<int32_t>(value);
  return static_cast<uint32_t>(bits ^ ((bits >> 31) | INT32_MIN));
}

template <class T>
void grow(std::vector<T>& scratch, size_t size) {
  if (scratch.size() >= size) return;
  scratch = std::vector<T>();
  scratch.resize(size);
}

}  // namespace

void sort_keys(std::span<uint64_t> keys) { vector_sort(keys.data(), keys.size()); }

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
  uint32_t* keys = order_.data();
  for (size_t i = 0; i < count; ++i) {
    const auto place = static_cast<int32_t>((items[i].box.centre(axis) - least) * scale);
    keys[i] = static_cast<uint32_t>(place) << index_bits | static_cast<uint32_t>(i);
  }
  vector_sort(keys, count);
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
  grow(order_, count);
  if (!order_coarsely(items, axis, group)) {
    grow(keys_, count);
    for (size_t i = 0; i < count; ++i) {
      keys_[i] = uint64_t{ordered_bits(items[i].box.centre(axis))} << 32 | i;
    }
    vector_sort(keys_.data(), count);
    for (size_t i = 0; i < count; ++i) order_[i] = static_cast<uint32_t>(keys_[i]);
  }
  return {order_.data(), count};
}

template <class Item>
void Sorter<Item>::permute(std::span<Item> items, std::span<const uint32_t> order) {
  grow(items_, items.size());
  for (size_t i = 0; i < items.size(); ++i) items_[i] = items[order[i]];
  std::copy_n(items_.begin(), items.size(), items.begin());
}

#define INSTANTIATE(Item) template class Sorter<Item>;
RTREEBULK_FOR_ITEMS(INSTANTIATE)

}  // namespace rtreebulk
