// The vectorised loops over the edges of a chain. docs/exact-tests.md argues the margin.
#pragma once

#include <cstdint>
#include <optional>

#include "rtreebulk/geometry/outline.h"

namespace rtreebulk {

// Between these magnitudes, no product of differences of coordinates overflows or underflows.
inline constexpr double kSmallestCoordinate = 0x1p-200;
inline constexpr double kLargestCoordinate = 0x1p60;

// Nearer than this, nothing is told apart among coordinates of up to `magnitude`.
inline double margin_at(double magnitude) { return magnitude * 0x1p-44 + 0x1p-60; }

// What some edges have to do with some others. Several can be true.
struct Contact {
  bool crossing = false;  // Two cross, each with its ends clear of the other's line.
  bool unclear = false;   // Two are neither clearly crossing nor clearly apart.
  bool joint = false;     // Two of those have an end at the very same point.

  [[nodiscard]] bool any() const { return crossing || unclear; }
  [[nodiscard]] bool surely_meets() const { return crossing || joint; }
  void add(Contact other) {
    crossing |= other.crossing;
    unclear |= other.unclear;
    joint |= other.joint;
  }
};

namespace edge_tests {

inline bool is_moderate(double coordinate) {
  const double size = std::abs(coordinate);
  return size <= kLargestCoordinate && (size >= kSmallestCoordinate || size == 0);
}

bool bound_many(const Chain& chain, Rect& box);

// Sets the chain's box. False if an X or Y is NaN or extreme.
inline bool bound(const Chain& chain, Rect& box) {
  if (chain.vertices > 2) return bound_many(chain, box);
  const Point a = chain[0];
  const Point b = chain[chain.vertices - 1];
  box = Rect::at(a).with(Rect::at(b));
  return is_moderate(a.x) && is_moderate(a.y) && is_moderate(b.x) && is_moderate(b.y);
}

// Adds the edges that cross the ray from `point` to the right upward, less those that cross it
// downward. False if an edge is within the margin of the point.
bool wind(const Chain& chain, Point point, double margin, int& winding);

// Two edges are apart if their boxes are `box_gap` apart, or one is clear of the other's line.
Contact contact(const Chain& many, const Chain& few, double margin, double box_gap);

// The least distance from one of `vertices` to an edge of `edges`.
double gap(const Chain& edges, const Chain& vertices);

}  // namespace edge_tests
}  // namespace rtreebulk
