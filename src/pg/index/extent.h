// Where on the map an index's boxes lie.
#pragma once

#include "pg/server/compat.h"

#include <optional>

#include "pg/index/index.h"

namespace rtreebulk::pg {

// In X and Y, or for geography in longitude and latitude.
struct Rectangle {
  double west, south, east, north;

  [[nodiscard]] Rectangle with(const Rectangle& other) const {
    return {std::min(west, other.west), std::min(south, other.south), std::max(east, other.east),
            std::max(north, other.north)};
  }
};

// The longitudes and latitudes that a box around part of the unit sphere can hold.
Rectangle on_the_globe(const Box<3>& box);

template <int D>
Rectangle on_the_map(const Box<D>& box, Flavor flavor) {
  if constexpr (D >= 3) {
    if (flavor == Flavor::kGeography) {
      return on_the_globe({{box.lo[0], box.lo[1], box.lo[2]}, {box.hi[0], box.hi[1], box.hi[2]}});
    }
  }
  return {box.lo[0], box.lo[1], box.hi[0], box.hi[1]};
}

// These two are called straight from the server.

// Of all entries that have a finite box, if there are any. It reads the metapage alone.
std::optional<Rectangle> extent_of(Relation index);
// The result of a SQL function that returns box2d.
Datum return_extent(FunctionCallInfo fcinfo, const std::optional<Rectangle>& extent);

}  // namespace rtreebulk::pg
