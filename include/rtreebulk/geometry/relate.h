// Spatial predicates of two shapes: what PostGIS would answer, wherever rounding cannot matter.
//
// These functions prepare the shapes as they go. They do not compare SRIDs.
#pragma once

#include <cstdint>

#include "rtreebulk/geometry/prepared_shape.h"

namespace rtreebulk {

enum class Verdict : uint8_t { kNo, kYes, kAsk };

// Predicates that differ only on boundaries are one here, since boundaries are left to PostGIS.
enum class Relationship : uint8_t {
  kIntersects,
  kContains,  // Also ST_Covers and ST_ContainsProperly.
  kWithin,    // Also ST_CoveredBy.
  kTouches,
  kStraddles,  // ST_Crosses and ST_Overlaps.
  kNear,       // ST_DWithin.
};

struct Question {
  Relationship relationship;
  double distance = 0;  // For kNear.

  // The same with the shapes exchanged.
  [[nodiscard]] Question mirrored() const {
    if (relationship == Relationship::kContains) return {Relationship::kWithin};
    if (relationship == Relationship::kWithin) return {Relationship::kContains};
    return *this;
  }
};

Verdict relate(const Question& question, PreparedShape& first, PreparedShape& second);

// The verdict on `first` and anything in `box`, as far as the shape's box and map tell it.
Verdict relate_to_box(const Question& question, const PreparedShape& first, const Rect& box);

// The same for a box that was stored with a value or in an index, and may be slightly stale.
inline Verdict relate_to_stored_box(const Question& question, const PreparedShape& first,
                                    const Rect& box) {
  // It covers coordinates that were cut to four decimals, or to six significant digits.
  const double margin = 1e-4 + 0x1p-20 * box.magnitude();
  return relate_to_box(question, first, box.widened(margin));
}

// Whether such a verdict, if it is yes, holds for every value of this type of PostGIS's. Zero
// stands for any type.
bool box_proves_match(Relationship relationship, uint32_t type);

// ST_DWithin of two points on WGS 84, for the spheroid and the sphere alike.
Verdict is_near_on_earth(Point a, Point b, double metres);

}  // namespace rtreebulk
