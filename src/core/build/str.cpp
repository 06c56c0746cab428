#include "core/build/str.h"

#include <algorithm>
#include <cmath>

#include "core/base/instantiate.h"

namespace rtreebulk {
namespace {

// Slabs across the longest axis that is not in `used`, as wide as a cube-shaped tile.
template <int D>
Slabs choose_slabs(const Box<D>& bounds, unsigned used, size_t parts, const Gauge<D>& gauge) {
  if constexpr (D == kWide) {
    if (const std::optional<Slabs> slabs = gauge.slabs_across_key(bounds, used, parts))
      return *slabs;
    used |= ~0U << kPlaceAxes;
  }
  // A place without a common unit counts as a cube.
  const auto length = [&](int d) { return gauge.place_has_one_unit() ? bounds.extent(d) : 1.0; };
  std::array<int, D> axes{};
  int count = 0;
  for (const int d : Axes<D>(bounds)) {
    if ((used >> d & 1) != 0) continue;
    int at = count++;
    for (; at > 0 && length(axes[at - 1]) < length(d); --at) axes[at] = axes[at - 1];
    axes[at] = d;
  }
  if (count == 0) return {0, 1};
  // An axis shorter than a tile is not cut and does not count.
  for (; count > 1; --count) {
    double volume = 1;
    for (int i = 0; i < count; ++i) volume *= length(axes[i]);
    volume /= static_cast<double>(parts);
    const double side = count == 2 ? std::sqrt(volume) : std::pow(volume, 1.0 / count);
    if (length(axes[count - 1]) < side) continue;
    const double slabs = std::round(length(axes[0]) / side);
    return {axes[0], static_cast<size_t>(std::clamp(slabs, 2.0, static_cast<double>(parts)))};
  }
  return {axes[0], parts};
}

// One long box must not decide the shape of the tiles, so only the centres count. For the large
// items of a wide tree a sample will do, unless any of them may lack Z or M.
template <class Item>
auto bounds_of_centres(std::span<Item> items, const GaugeFor<Item>& gauge) {
  if constexpr (decltype(Item::box)::kDimensions == kWide) {
    if (gauge.place_has_one_unit()) return Gauge<kWide>::centres_of(items);
  }
  auto bounds = decltype(Item::box)::none();
  for (const Item& item : items) {
    auto centre = item.box;
    for (size_t d = 0; d < centre.lo.size(); ++d) {
      if (std::isinf(centre.lo[d])) continue;  // A missing axis stays one.
      centre.lo[d] = centre.hi[d] = item.box.centre(static_cast<int>(d));
    }
    bounds.add(centre);
  }
  return bounds;
}

template <class Item>
void tile(std::span<Item> items, size_t part_size, unsigned used, Sorter<Item>& sorter,
          const GaugeFor<Item>& gauge) {
  const size_t parts = divide_up(items.size(), part_size);
  if (parts <= 1) return;
  const Slabs slabs = choose_slabs(bounds_of_centres(items, gauge), used, parts, gauge);
  if (slabs.count == 1) return;
  const size_t slab_size = divide_up(parts, slabs.count) * part_size;
  sorter.permute(items, sorter.order(items, slabs.axis, slab_size));
  for_each_chunk(items, slab_size, [&](std::span<Item> slab) {
    tile(slab, part_size, used | 1U << slabs.axis, sorter, gauge);
  });
}

}  // namespace

template <class Item>
void str_partition(std::span<Item> items, size_t part_size, Sorter<Item>& sorter,
                   const GaugeFor<Item>& gauge) {
  tile(items, part_size, 0, sorter, gauge);
}

#define INSTANTIATE(Item) \
  template void str_partition<Item>(std::span<Item>, size_t, Sorter<Item>&, const GaugeFor<Item>&);
RTREEBULK_FOR_ITEMS(INSTANTIATE)

}  // namespace rtreebulk
