// Seeded test data: boxes of many shapes, and queries that hit some of them.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "rtreebulk/base/filter.h"
#include "rtreebulk/build/packer.h"
#include "rtreebulk/search/nearest_scan.h"

namespace rtreebulk::test {

// SplitMix64. Unlike the standard distributions, it draws the same values with every library.
class Random {
 public:
  explicit Random(uint64_t seed) : state_(seed) {}

  uint64_t bits() {
    uint64_t z = state_ += 0x9E3779B97F4A7C15U;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9U;
    z = (z ^ z >> 27) * 0x94D049BB133111EBU;
    return z ^ z >> 31;
  }
  size_t below(size_t limit) { return bits() % limit; }
  size_t between(size_t least, size_t most) { return least + below(most - least + 1); }
  bool one_in(size_t count) { return below(count) == 0; }
  double real(double low, double high) {
    return low + (high - low) * static_cast<double>(bits() >> 11) * 0x1p-53;
  }
  // From 1 to `most`, with each order of magnitude as likely as any other.
  size_t magnitude(size_t most) {
    return static_cast<size_t>(std::pow(static_cast<double>(most) + 1, real(0, 1)));
  }
  template <class Range>
  auto pick(const Range& items) {
    return items[below(items.size())];
  }

 private:
  uint64_t state_;
};

// All but the last two lie roughly between 0 and 1000 on each axis.
enum class Shape : uint8_t {
  kUniform,
  kPoints,
  kClusters,
  kSegments,     // Of a winding line: extents of a few floats, and now and then a long one.
  kMixedSizes,   // Countries over buildings.
  kIdentical,    // Copies of one box.
  kCollinear,    // Points that differ on one axis only.
  kGrid,         // Small integers of both signs: ties, touching edges and both zeros.
  kMissingAxes,  // Some rows lack Z or M. Uniform, in fewer than four dimensions.
  kPatch,        // One small area, most likely far from all other data.
  kExtreme,      // From denormals to nearly the largest float.
};
inline constexpr std::array kShapes{Shape::kUniform,   Shape::kPoints,     Shape::kClusters,
                                    Shape::kSegments,  Shape::kMixedSizes, Shape::kIdentical,
                                    Shape::kCollinear, Shape::kGrid,       Shape::kMissingAxes,
                                    Shape::kPatch,     Shape::kExtreme};

// The TID of a table's row. From kFirstWideRow on, TIDs need six bytes.
inline constexpr uint64_t kRowsPerBlock = 200;
inline constexpr uint64_t kFirstWideRow = kRowsPerBlock << 23;
constexpr Tid tid_of_row(uint64_t row) {
  return make_tid(row / kRowsPerBlock, row % kRowsPerBlock + 1);
}

// The entries of `count` consecutive rows.
template <int D>
std::vector<Entry<D>> draw_entries(Random& random, Shape shape, size_t count,
                                   uint64_t first_row = 0);

// A box whose bounds are those of some of the entries, so that it has hits and ties.
template <int D>
Box<D> draw_window(Random& random, std::span<const Entry<D>> entries);
// The filter of some box operator, or of two at once.
template <int D>
Filter<D> draw_filter(Random& random, std::span<const Entry<D>> entries);
template <int D>
Origin<D> draw_origin(Random& random, std::span<const Entry<D>> entries);

// Nodes of a few items, which make a deep tree of a few hundred entries.
Limits draw_tiny_limits(Random& random);
PackOptions draw_pack_options(Random& random);

// The plain definitions that the core is compared with.
template <int D>
bool same_entries(std::span<const Entry<D>> a, std::span<const Entry<D>> b);  // In any order.
template <int D>
std::vector<Tid> sorted_tids(std::span<const Entry<D>> entries, const Filter<D>& filter = {});
// Whether `bound` is at most the distance between the two, and short of it only by rounding.
template <int D>
bool is_close_lower_bound(float bound, const Origin<D>& origin, const Box<D>& box);

}  // namespace rtreebulk::test
