// Weighs the columns of a wide tree against each other. Metres, seconds and tenants have no common
// unit, so each range is measured by its share: the part of all entries that it spans in that
// column alone. Packing cuts the column with the largest share, and all the axes of the place count
// as one.
//
// So 2,500 leaves of (place, time) become 50 periods of 50 tiles. A small place over all time reads
// 50 of them, and so does the whole map for a moment. Shares follow quantiles, so that neither an
// outlier nor a NULL changes the scale.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "rtreebulk/base/entry.h"
#include "rtreebulk/base/sample.h"

namespace rtreebulk {

struct Slabs {
  int axis;
  size_t count;
};

// A tree with one column has nothing to weigh.
template <int D>
class Gauge {
 public:
  explicit Gauge(const Width& /*width*/ = {}) {}

  // Z and M have units of their own.
  [[nodiscard]] bool place_has_one_unit() const { return D < kPlaceAxes; }
  template <class Item>
  void add(std::span<const Item> /*items*/) {}
  void add(std::span<const Entry<D>> /*sample*/, uint64_t /*drawn_from*/) {}
  template <class Item>
  [[nodiscard]] Box<D> on_widest_column(const Box<D>& bounds, std::span<Item> /*items*/) const {
    return bounds;
  }
};

// Trivially copyable, so that it can be put in shared memory. One that has been shown nothing gives
// all columns the same share.
template <>
class Gauge<kWide> {
 public:
  explicit Gauge(const Width& width = {}) : place_axes_(width.place_axes) {}

  [[nodiscard]] bool place_has_one_unit() const { return place_axes_ < kPlaceAxes; }

  // Show it entries of the tree.
  void add(std::span<const Entry<kWide>> entries) { add(entries, entries.size()); }
  void add(std::span<const Entry<kWide>> sample, uint64_t drawn_from);
  void add(std::span<const Link<kWide>> links);

  // The bounds of some entries or links, flattened on all columns but the one to cut next.
  template <class Item>
  [[nodiscard]] Box<kWide> on_widest_column(const Box<kWide>& bounds, std::span<Item> items) const {
    return flatten(bounds, centres_of(items));
  }

  // How to cut items with these centres across a key that is not the place, on the way to `parts`
  // tiles. Nothing if only the place is to be cut. `used` has a bit for each axis that is done.
  [[nodiscard]] std::optional<Slabs> slabs_across_key(const Box<kWide>& centres, unsigned used,
                                                      size_t parts) const;

  // The bounds of the centres of a sample. A missing axis stays one.
  template <class Item>
  static Box<kWide> centres_of(std::span<Item> items) {
    constexpr size_t kSampled = 48;
    Box<kWide> centres = Box<kWide>::none();
    for_each_sampled<std::remove_const_t<Item>>(
        items, kSampled, [&](const Item& item) { add_centre(item.box, centres); });
    return centres;
  }

 private:
  static constexpr size_t kSteps = 64;
  static constexpr int kColumns = 1 + kWide - kPlaceAxes;  // The place is the first.
  using Weighted = std::vector<std::pair<float, double>>;

  static void add_centre(const Box<kWide>& box, Box<kWide>& centres);
  void merge(int d, Weighted& values);
  [[nodiscard]] double share(int d, float lo, float hi) const;
  [[nodiscard]] std::array<double, kColumns> shares(const Box<kWide>& centres, unsigned used) const;
  [[nodiscard]] Box<kWide> flatten(Box<kWide> bounds, const Box<kWide>& centres) const;

  int place_axes_;
  std::array<double, kWide> weights_{};
  std::array<std::array<float, kSteps + 1>, kWide> quantiles_{};
};

template <class Item>
using GaugeFor = Gauge<decltype(Item::box)::kDimensions>;

}  // namespace rtreebulk
