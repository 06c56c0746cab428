#include "rtreebulk/base/cells.h"

#include <algorithm>
#include <cmath>

namespace rtreebulk::cells {
namespace {

constexpr int kAxes = Area::kDimensions;
constexpr int kFinestExponent = -20;
constexpr int kTiers = 3;
constexpr int kScalesBetweenTiers = 6;
constexpr double kMostCells = 256;
// A scale serves windows up to so many of its cells from the origin. That keeps a point's cell some
// tens of metres wide, whether coordinates are degrees, metres or on the unit sphere.
constexpr double kReach = 1 << 19;

double width_of(int scale) { return std::ldexp(1.0, scale + kFinestExponent); }

uint64_t mix(uint64_t state, uint64_t value) {
  state = (state ^ value ^ value >> 32) * 0x9E3779B97F4A7C15;
  return state ^ state >> 29;
}

// The cells of one tier that cover the part of an area that is within a scale's reach.
class Cover {
 public:
  Cover(const Area& area, int scale, int tier) : seed_(mix(0, scale * kTiers + tier + 1)) {
    const double reach = kReach * width_of(scale);
    const double width = width_of(scale + tier * kScalesBetweenTiers);
    for (int d = 0; d < kAxes; ++d) {
      const double lo = std::max<double>(area.lo[d], -reach);
      const double hi = std::min<double>(area.hi[d], reach);
      if (lo > hi) return;
      first_[d] = static_cast<int64_t>(std::floor(lo / width));
      end_[d] = static_cast<int64_t>(std::floor(hi / width)) + 1;
    }
  }

  [[nodiscard]] double count() const {
    double count = 1;
    for (int d = 0; d < kAxes; ++d) count *= static_cast<double>(end_[d] - first_[d]);
    return count;
  }

  void add_to(std::vector<Name>& names) const {
    if (count() == 0) return;
    for (int64_t x = first_[0]; x < end_[0]; ++x) {
      for (int64_t y = first_[1]; y < end_[1]; ++y) {
        for (int64_t z = first_[2]; z < end_[2]; ++z) {
          const auto name = static_cast<Name>(mix(mix(mix(seed_, x), y), z) >> 33);
          names.push_back(std::max(name, mark_of(kScales)));
        }
      }
    }
  }

 private:
  uint64_t seed_;
  std::array<int64_t, kAxes> first_{};
  std::array<int64_t, kAxes> end_{};
};

}  // namespace

std::vector<Name> names_to_lock(const Area& window) {
  double least_width = 0;
  for (int d = 0; d < kAxes; ++d) {
    const double farthest = std::max(std::abs(window.lo[d]), std::abs(window.hi[d]));
    least_width = std::max({least_width, farthest / kReach, window.extent(d)});
  }
  int scale = 0;
  while (scale < kScales && width_of(scale) < least_width) ++scale;
  if (scale == kScales) return {};
  std::vector<Name> names{mark_of(scale)};
  for (int tier = 0; tier < kTiers; ++tier) Cover(window, scale, tier).add_to(names);
  return names;
}

void names_to_check(const Area& box, int scale, std::vector<Name>& names) {
  names.clear();
  for (int tier = 0; tier < kTiers; ++tier) {
    if (const Cover cover(box, scale, tier); cover.count() <= kMostCells) {
      cover.add_to(names);
      return;
    }
  }
  names.push_back(mark_of(scale));
}

}  // namespace rtreebulk::cells
