// Sorts entries or links by the centre of their boxes, and owns the scratch memory for it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "rtreebulk/base/entry.h"
#include "rtreebulk/base/growing_array.h"

namespace rtreebulk {

template <class Item>
class Sorter {
 public:
  // Scratch memory for each item sorted, the orders that TGS keeps included.
  static constexpr size_t kBytesPerItem = sizeof(Item) + 16 + sizeof(Item::box) / 2;

  // The items' indexes by ascending centre on `axis`, valid until the next call. Items that stand
  // within the same `group` consecutive places may come in any order.
  std::span<const uint32_t> order(std::span<const Item> items, int axis, size_t group);
  // Moves the item at order[i] to place i.
  void permute(std::span<Item> items, std::span<const uint32_t> order);

 private:
  bool order_coarsely(std::span<const Item> items, int axis, size_t group);

  GrowingArray<uint32_t> order_;
  GrowingArray<uint64_t> keys_;
  GrowingArray<Item> items_;
};

// Puts TIDs, or any 64-bit keys, in ascending order.
void sort_keys(std::span<uint64_t> keys);
inline void sort_tids(std::span<Tid> tids) {
  sort_keys({reinterpret_cast<uint64_t*>(tids.data()), tids.size()});
}

// Calls each(part) for every `size` consecutive items; the last part may be smaller.
template <class Item, class Each>
void for_each_chunk(std::span<Item> items, size_t size, Each&& each) {
  for (size_t at = 0; at < items.size(); at += size) {
    each(items.subspan(at, std::min(size, items.size() - at)));
  }
}

// The part size that spreads `count` items evenly over the fewest parts of at most `capacity`.
constexpr size_t even_size(size_t count, size_t capacity) {
  return count == 0 ? capacity : divide_up(count, divide_up(count, capacity));
}

}  // namespace rtreebulk
