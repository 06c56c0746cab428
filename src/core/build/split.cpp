#include "core/build/split.h"

#include <algorithm>
#include <utility>

#include "core/base/instantiate.h"
#include "rtreebulk/base/sorter.h"

namespace rtreebulk {
namespace {

struct Candidate {
  double margins = 0;  // Summed over all the distributions of one order.
  std::pair<double, double> overlap_and_area{kInfinity, kInfinity};
  size_t first_size = 0;
};

template <int D, class Item>
Candidate best_distribution(std::span<const Item> items, std::span<const uint32_t> order,
                            const Axes<D>& axes) {
  const size_t count = items.size();
  const size_t least = std::max<size_t>(1, count * 2 / 5);
  std::vector<Box<D>> rest(count + 1, Box<D>::none());
  for (size_t i = count; i-- > 0;) rest[i] = rest[i + 1].with(items[order[i]].box);
  Candidate best{.first_size = count / 2};
  Box<D> first = Box<D>::none();
  for (size_t size = 1; size + least <= count; ++size) {
    first.add(items[order[size - 1]].box);
    if (size < least) continue;
    best.margins += axes.margin(first) + axes.margin(rest[size]);
    const std::pair cost(axes.overlap(first, rest[size]), axes.area(first) + axes.area(rest[size]));
    if (cost < best.overlap_and_area) {
      best.overlap_and_area = cost;
      best.first_size = size;
    }
  }
  return best;
}

}  // namespace

template <class Item>
size_t generalised_split(std::span<Item> items, const GaugeFor<Item>& gauge) {
  const Axes axes(gauge.on_widest_column(bounds_of(items), items));
  Sorter<Item> sorter;
  Candidate best{.margins = kInfinity, .first_size = items.size() / 2};
  std::vector<uint32_t> best_order;
  for (const int axis : axes) {
    const auto order = sorter.order(items, axis, items.size());
    const Candidate candidate = best_distribution(std::span<const Item>(items), order, axes);
    if (candidate.margins < best.margins) {
      best = candidate;
      best_order.assign(order.begin(), order.end());
    }
  }
  if (!best_order.empty()) sorter.permute(items, best_order);
  return best.first_size;
}

template <class Item>
std::vector<std::span<Item>> multiple_split(std::span<Item> items, size_t capacity,
                                            const GaugeFor<Item>& gauge) {
  std::vector<std::span<Item>> groups;
  if (!items.empty()) groups.push_back(items);
  for (size_t i = 0; i < groups.size(); ++i) {
    while (groups[i].size() > capacity) {
      const std::span<Item> overfull = groups[i];
      const size_t first_size = generalised_split(overfull, gauge);
      groups[i] = overfull.first(first_size);
      groups.push_back(overfull.subspan(first_size));
    }
  }
  return groups;
}

#define INSTANTIATE(Item)                                                             \
  template size_t generalised_split<Item>(std::span<Item>, const GaugeFor<Item>&);    \
  template std::vector<std::span<Item>> multiple_split<Item>(std::span<Item>, size_t, \
                                                             const GaugeFor<Item>&);
RTREEBULK_FOR_ITEMS(INSTANTIATE)

}  // namespace rtreebulk
