// Bounds on the distance that PostGIS computes between two shapes.
#pragma once

#include <limits>

#include "rtreebulk/geometry/prepared_shape.h"

namespace rtreebulk {

inline constexpr double kFar = std::numeric_limits<double>::infinity();

// They are a few parts in 10^14 of the coordinates apart, unless the shapes are odd: then the lower
// one may be 0, and the upper one kFar.
struct DistanceBounds {
  double lower;
  double upper;
};

// ST_Distance and <-> give a value within the bounds. Edges more than `reach` apart are not looked
// at, so for distant shapes the bounds are about `reach` and kFar. The search ends once the upper
// bound is at most `enough`, with a lower one of 0. It prepares the shapes as it goes.
DistanceBounds distance_between(PreparedShape& a, PreparedShape& b, double reach = kFar,
                                double enough = 0);

}  // namespace rtreebulk
