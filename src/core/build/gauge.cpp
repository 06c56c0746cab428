#include "rtreebulk/build/gauge.h"

#include <algorithm>
#include <functional>

namespace rtreebulk {
namespace {

using WideGauge = Gauge<kWide>;

int column_of(int d) { return std::max(0, d - kPlaceAxes + 1); }

}  // namespace

void WideGauge::add_centre(const Box<kWide>& box, Box<kWide>& centres) {
  Box<kWide> centre;
  for (int d = 0; d < kWide; ++d) {
    const float middle = box.centre(d);
    centre.lo[d] = std::isnan(middle) ? -kInfinity : middle;
    centre.hi[d] = std::isnan(middle) ? kInfinity : middle;
  }
  centres.add(centre);
}

void WideGauge::add(std::span<const Entry<kWide>> sample, uint64_t drawn_from) {
  const std::vector<Entry<kWide>> shown = sample_of(sample, 4 * kSteps);
  Weighted values;
  for (int d = 0; d < kWide; ++d) {
    for (const Entry<kWide>& entry : shown) {
      if (std::isinf(entry.box.lo[d])) continue;
      values.emplace_back(entry.box.centre(d),
                          static_cast<double>(drawn_from) / static_cast<double>(shown.size()));
    }
    merge(d, values);
  }
}

// The entries under a link are taken to be spread evenly.
void WideGauge::add(std::span<const Link<kWide>> links) {
  const size_t steps = divide_up(4 * kSteps, links.size() + 1) + 1;
  Weighted values;
  for (int d = 0; d < kWide; ++d) {
    for (const Link<kWide>& link : links) {
      for (size_t i = 0; i < steps && std::isfinite(link.box.extent(d)); ++i) {
        const double along = static_cast<double>(i) / static_cast<double>(steps - 1);
        values.emplace_back(static_cast<float>(link.box.lo[d] + along * link.box.extent(d)),
                            (link.weight + 1.0) / static_cast<double>(steps));
      }
    }
    merge(d, values);
  }
}

// Takes the quantiles of the values and the old quantiles together, and empties `values`.
void WideGauge::merge(int d, Weighted& values) {
  if (values.empty()) return;
  const double old_weight = weights_[d];
  for (const auto& value : values) weights_[d] += value.second;
  if (old_weight > 0) {
    for (const float old : quantiles_[d]) values.emplace_back(old, old_weight / (kSteps + 1));
  }
  std::ranges::sort(values, {}, &Weighted::value_type::first);
  size_t at = 0;
  double passed = values[0].second;
  for (size_t step = 0; step < kSteps; ++step) {
    while (at + 1 < values.size() && passed < weights_[d] * static_cast<double>(step) / kSteps) {
      passed += values[++at].second;
    }
    quantiles_[d][step] = values[at].first;
  }
  quantiles_[d][kSteps] = values.back().first;
  values.clear();
}

double WideGauge::share(int d, float lo, float hi) const {
  if (weights_[d] == 0) return 1;
  const auto& quantiles = quantiles_[d];
  const auto rank = [&](float value, const float* next) {
    if (next == quantiles.begin()) return 0.0;
    if (next == quantiles.end()) return double{kSteps};
    const double last = *(next - 1);
    return static_cast<double>(next - 1 - quantiles.begin()) + (value - last) / (*next - last);
  };
  const double steps = rank(hi, std::ranges::upper_bound(quantiles, hi)) -
                       rank(lo, std::ranges::lower_bound(quantiles, lo));
  // A range beyond the sample's ends holds few entries, but it can still be cut.
  return std::max(steps / kSteps, 0x1p-16);
}

// Zero for a column that cannot be cut.
std::array<double, WideGauge::kColumns> WideGauge::shares(const Box<kWide>& centres,
                                                          unsigned used) const {
  std::array<double, kColumns> shares{};
  for (const int d : Axes<kWide>(centres)) {
    if ((used >> d & 1) != 0) continue;
    double& column = shares[column_of(d)];
    column = (column == 0 ? 1 : column) * share(d, centres.lo[d], centres.hi[d]);
  }
  // Geography's three axes hold a surface.
  if (place_axes_ == 3) shares[0] = std::pow(shares[0], 2.0 / 3);
  return shares;
}

Box<kWide> WideGauge::flatten(Box<kWide> bounds, const Box<kWide>& centres) const {
  const auto columns = shares(centres, 0);
  const auto widest = std::ranges::max_element(columns) - columns.begin();
  for (int d = 0; d < kWide; ++d) {
    if (column_of(d) != widest) bounds.lo[d] = bounds.hi[d] = 0;
  }
  return bounds;
}

std::optional<Slabs> WideGauge::slabs_across_key(const Box<kWide>& centres, unsigned used,
                                                 size_t parts) const {
  const auto columns = shares(centres, used);
  const auto* key = std::max_element(columns.begin() + 1, columns.end());
  if (*key == 0) return std::nullopt;
  // A tile has the same share of every column, except of those that have less already.
  auto sorted = columns;
  std::ranges::sort(sorted, std::greater());
  double volume = 1 / static_cast<double>(parts);
  double tile = 0;
  for (int cut = 0; cut < kColumns && sorted[cut] > tile; ++cut) {
    volume *= sorted[cut];
    tile = std::pow(volume, 1.0 / (cut + 1));
  }
  const double slabs = std::round(*key / tile);
  if (slabs < 2 && columns[0] > 0) return std::nullopt;
  return Slabs{kPlaceAxes - 1 + static_cast<int>(key - columns.begin()),
               static_cast<size_t>(std::clamp(slabs, 2.0, static_cast<double>(parts)))};
}

}  // namespace rtreebulk
