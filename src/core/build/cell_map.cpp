#include "rtreebulk/build/cell_map.h"

#include <algorithm>
#include <utility>

namespace rtreebulk {

template <int D>
Cut<D> Cut<D>::after(std::span<Entry<D>> sample, size_t count, const Gauge<D>& gauge) {
  Box<D> bounds = gauge.on_widest_column(bounds_of(sample), sample);
  // Z and M have units of their own, so the first cuts of four-dimensional data are on the map.
  for (int d = 2; !gauge.place_has_one_unit() && d < D && bounds.extent(0) + bounds.extent(1) > 0;
       ++d) {
    bounds.hi[d] = bounds.lo[d] = 0;
  }
  const Axes<D> axes(bounds);
  const int axis = axes.size() == 0 ? 0 : axes.longest(bounds);
  std::ranges::nth_element(
      sample, sample.begin() + static_cast<ptrdiff_t>(count), {},
      [axis](const Entry<D>& entry) { return std::pair(entry.box.centre(axis), entry.tid); });
  return {axis, sample[count].box.centre(axis), sample[count].tid};
}

template <int D>
CellMap<D>::CellMap(std::vector<Entry<D>> sample, size_t cells, const Gauge<D>& gauge)
    : size_limit_(sample, cells) {
  const size_t ordinary = set_oversized_aside<D>(sample, cells);
  has_oversized_ = ordinary < sample.size();
  cells_ = std::max<size_t>(1, std::min({cells, kMaxCells, ordinary}));
  divide(std::span(sample).first(ordinary), 0, cells_, top_, gauge);
}

template <int D>
void CellMap<D>::divide(std::span<Entry<D>> sample, size_t first, size_t cells, int16_t& slot,
                        const Gauge<D>& gauge) {
  if (cells == 1) {
    slot = static_cast<int16_t>(~first);
    return;
  }
  slot = fork_count_++;
  Fork& fork = forks_[slot];
  const size_t low_cells = cells / 2;
  const size_t low_count = sample.size() * low_cells / cells;
  fork.cut = Cut<D>::after(sample, low_count, gauge);
  divide(sample.first(low_count), first, low_cells, fork.sides[0], gauge);
  divide(sample.subspan(low_count), first + low_cells, cells - low_cells, fork.sides[1], gauge);
}

template <int D>
void CellMap<D>::label(std::span<const Entry<D>> entries, std::vector<uint16_t>& cells) const {
  cells.resize(entries.size());
  for (size_t i = 0; i < entries.size(); ++i) {
    int at = top_;
    while (at >= 0) at = forks_[at].sides[forks_[at].cut.is_before(entries[i]) ? 1 : 0];
    const bool oversized = has_oversized_ && size_limit_.exceeded_by(entries[i].box);
    cells[i] = static_cast<uint16_t>(oversized ? cells_ : ~at);
  }
}

#define INSTANTIATE(D)    \
  template struct Cut<D>; \
  template class CellMap<D>;
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
