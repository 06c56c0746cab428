#include "rtreebulk/build/oversized.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "rtreebulk/base/sample.h"

namespace rtreebulk {

template <int D>
SizeLimit<D>::SizeLimit(std::span<const Entry<D>> entries, size_t parts) {
  extents_.fill(kInfinity);
  std::vector<Entry<D>> sample = sample_of(entries, 128);
  if (sample.empty()) return;
  const Axes<D> axes(bounds_of(sample));
  const auto quantile = [&](size_t eighths, auto&& measure) {
    const auto nth = sample.begin() + static_cast<ptrdiff_t>(sample.size() * eighths / 8);
    std::ranges::nth_element(sample, nth, {}, measure);
    return double{measure(*nth)};
  };
  for (const int d : axes) {
    // Quantiles, since the oversized boxes themselves may have stretched the bounds.
    const auto centre = [d](const Entry<D>& entry) { return entry.box.centre(d); };
    const double spread = (quantile(7, centre) - quantile(1, centre)) * 8 / 6;
    const double tile = spread / std::pow(static_cast<double>(parts), 1.0 / axes.size());
    const double usual = quantile(6, [d](const Entry<D>& entry) { return entry.box.extent(d); });
    extents_[d] = static_cast<float>(std::min(std::max(tile / 2, 4 * usual), 0x1p127));
  }
}

template <int D>
size_t set_oversized_aside(std::span<Entry<D>> entries, size_t parts) {
  if (parts < 2) return entries.size();
  const SizeLimit<D> limit(entries, parts);
  // A box widens its tile by about its own size; in a part of their own they cost one box together.
  size_t count = 0;
  double widening = 0;
  Box<D> together = Box<D>::none();
  const auto reach = [&](const Box<D>& box) {
    double result = 1;
    for (int d = 0; d < D; ++d) {
      if (std::isfinite(limit.extent(d)) && std::isfinite(box.extent(d))) {
        result *= box.extent(d) + limit.extent(d);
      }
    }
    return result;
  };
  for (const Entry<D>& entry : entries) {
    if (!limit.exceeded_by(entry.box)) continue;
    ++count;
    widening += reach(entry.box);
    together.add(entry.box);
  }
  if (count < 2 || count * 2 > entries.size() || widening <= reach(together)) return entries.size();
  std::partition(entries.begin(), entries.end(),
                 [&](const Entry<D>& e) { return !limit.exceeded_by(e.box); });
  return entries.size() - count;
}

#define INSTANTIATE(D)         \
  template class SizeLimit<D>; \
  template size_t set_oversized_aside<D>(std::span<Entry<D>>, size_t);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
