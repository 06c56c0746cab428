#include "rtreebulk/geometry/relate.h"

#include <numbers>

#include "core/geometry/edge_index.h"
#include "core/geometry/serial_format.h"
#include "rtreebulk/geometry/distance.h"

namespace rtreebulk {
namespace {

using enum Relationship;
using enum Verdict;

// Where the first vertices of one shape's paths lie in another. A path that meets no edge lies
// there whole.
struct Starts {
  bool inside = false;   // A point, a line or a shell.
  bool outside = false;  // Likewise.
  bool hole_inside = false;
  bool hole_outside = false;
  bool unclear = false;

  [[nodiscard]] bool all_outside() const { return !inside && !hole_inside && !unclear; }
  [[nodiscard]] bool all_inside() const { return !outside && !hole_outside && !unclear; }
};

Starts starts_of(const PreparedShape& shape, const PreparedShape& in, double margin) {
  Starts starts;
  size_t near = 0;
  for_each_path(shape, in.box().widened(margin), [&](const OutlinePath& path) {
    if (near++ > 0) shape.poll();
    const Place place = in.place_of(path.chain[0], margin);
    if (place == Place::kUnclear) starts.unclear = true;
    if (place == Place::kInside) (path.is_hole ? starts.hole_inside : starts.inside) = true;
    if (place == Place::kOutside) (path.is_hole ? starts.hole_outside : starts.outside) = true;
    return true;
  });
  if (near < shape.paths().size()) starts.outside = true;
  return starts;
}

Contact contact_of(const PreparedShape& large, const PreparedShape& small, double margin,
                   bool until_meeting) {
  Contact contact;
  const auto goes_on = [&] { return until_meeting ? !contact.surely_meets() : !contact.unclear; };
  for_each_path(small, large.box().widened(margin), [&](const OutlinePath& path) {
    return for_each_piece(path, [&](const Chain& piece, const Rect& box) {
      large.poll();
      const Rect window = box.widened(margin);
      return for_each_path(large, window, [&](const OutlinePath& other) {
        return for_each_piece(large, other, window, [&](const Chain& edges) {
          contact.add(edge_tests::contact(edges, piece, margin, margin));
          return goes_on();
        });
      });
    });
  });
  return contact;
}

// For a second shape that is wholly in the first one's interior.
Verdict on_inside(Relationship relationship) {
  return relationship == kIntersects || relationship == kContains || relationship == kNear ? kYes
                                                                                           : kNo;
}

Verdict relate_to_points(Relationship relationship, const Starts& points) {
  if (points.all_outside()) return kNo;
  if (points.all_inside()) return on_inside(relationship);
  if (relationship == kIntersects && points.inside) return kYes;
  if (relationship == kContains && points.outside) return kNo;
  return kAsk;
}

bool has_vertex_outside(const PreparedShape& shape, const PreparedShape& of, double margin) {
  for (const OutlinePath& path : shape.paths()) {
    for (size_t i = 0; i < path.chain.vertices; ++i) {
      shape.poll();
      if (of.place_of(path.chain[i], margin) == Place::kOutside) return true;
    }
  }
  return false;
}

// Proper crossings mean that the interiors meet. They do not show that one shape leaves the other:
// the edge that it crosses may be the common border of two parts, and from 3.13 on, GEOS takes that
// for interior.
Verdict on_crossing(Relationship relationship, const PreparedShape& first,
                    const PreparedShape& second, double margin) {
  const bool is_ruled_out =
      relationship == kTouches ||
      (relationship == kContains && has_vertex_outside(second, first, margin)) ||
      (relationship == kWithin && has_vertex_outside(first, second, margin));
  return is_ruled_out ? kNo : kAsk;
}

Verdict relate_edges(Relationship relationship, const PreparedShape& large,
                     const PreparedShape& small, double margin) {
  const Contact contact = contact_of(large, small, margin, relationship == kIntersects);
  if (relationship == kIntersects && contact.surely_meets()) return kYes;
  if (relationship != kIntersects && contact.unclear) return kAsk;
  if (contact.crossing) return on_crossing(relationship, large, small, margin);

  const auto starts_in = [&](const PreparedShape& shape, const PreparedShape& area) {
    return area.form() == Form::kPolygons ? starts_of(shape, area, margin)
                                          : Starts{.outside = true};
  };
  const Starts of_small = starts_in(small, large);
  if (relationship == kIntersects && of_small.inside) return kYes;
  const Starts of_large = starts_in(large, small);
  if (relationship == kIntersects && of_large.inside) return kYes;
  if (contact.unclear) return kAsk;
  if (of_small.all_outside() && of_large.all_outside()) return kNo;
  if (of_small.all_inside() && of_large.all_outside()) return on_inside(relationship);
  if (of_large.all_inside() && of_small.all_outside()) {
    return on_inside(Question{relationship}.mirrored().relationship);
  }
  const bool sticks_out = (relationship == kContains && of_small.outside) ||
                          (relationship == kWithin && of_large.outside);
  return sticks_out ? kNo : kAsk;
}

// PostGIS refuses a negative distance, and starts its search from FLT_MAX.
bool is_ordinary(double distance) { return distance >= 0 && distance <= kLargestCoordinate; }

Verdict is_near(PreparedShape& a, PreparedShape& b, double distance) {
  if (!is_ordinary(distance)) return kAsk;
  const DistanceBounds bounds = distance_between(a, b, distance, distance);
  return bounds.upper <= distance ? kYes : bounds.lower > distance ? kNo : kAsk;
}

// GEOS drops or keeps a collapsed path depending on whether the value is prepared, and finds what
// is left of it within anything. PostGIS's own test of points in polygons does not mind one.
bool minds_collapse(Relationship relationship, const PreparedShape& shape,
                    const PreparedShape& other) {
  return shape.has_collapsed_path() &&
         (shape.form() != Form::kPolygons || other.form() != Form::kPoints ||
          on_inside(relationship) != kYes);
}

// PostGIS looks no further if the stored boxes rule a pair out, even if they are stale.
bool stored_boxes_mislead(Relationship relationship, const Outline& first, const Outline& second) {
  if (!first.has_stale_box() && !second.has_stale_box()) return false;
  const auto allow = [&](const Rect& a, const Rect& b) {
    return relationship == kContains ? a.contains(b)
           : relationship == kWithin ? b.contains(a)
                                     : a.overlaps(b);
  };
  return allow(first.box(), second.box()) && !allow(first.stored_box(), second.stored_box());
}

}  // namespace

Verdict relate(const Question& question, PreparedShape& first, PreparedShape& second) {
  const Relationship relationship = question.relationship;
  if (minds_collapse(relationship, first, second) ||
      minds_collapse(question.mirrored().relationship, second, first) ||
      stored_boxes_mislead(relationship, first, second)) {
    return kAsk;
  }
  if (relationship == kNear) return is_near(first, second, question.distance);
  // From here on, points come second, and otherwise the shape with fewer vertices.
  const auto rank = [](const PreparedShape& shape) {
    return std::pair(shape.form() != Form::kPoints, shape.vertices());
  };
  if (rank(first) < rank(second)) return relate(question.mirrored(), second, first);

  const double margin = margin_at(first.box().with(second.box()).magnitude());
  if ((relationship == kContains && !first.box().widened(margin).contains(second.box())) ||
      (relationship == kWithin && !second.box().widened(margin).contains(first.box()))) {
    return kNo;
  }
  first.expect(second.paths().size() + second.vertices() / kPieceEdges);
  if (second.form() == Form::kPoints) {
    const Verdict verdict = relate_to_points(relationship, starts_of(second, first, margin));
    // PostGIS does not look at every ring of a polygon, so there a vertex proves nothing.
    const bool at_vertex = verdict == kAsk && relationship == kIntersects &&
                           first.form() != Form::kPolygons &&
                           contact_of(first, second, margin, true).joint;
    return at_vertex ? kYes : verdict;
  }
  if (second.form() == Form::kPolygons && second.vertices() > EdgeIndex::kFewEdges) {
    second.expect(first.paths().size());
  }
  return relate_edges(relationship, first, second, margin);
}

Verdict relate_to_box(const Question& question, const PreparedShape& first, const Rect& box) {
  if (question.relationship == kWithin && first.has_collapsed_path()) return kAsk;
  const bool has_reach = question.relationship == kNear;
  if (has_reach && !is_ordinary(question.distance)) return kAsk;
  const double reach = has_reach ? question.distance : 0;
  const double margin = margin_at(first.box().with(box).magnitude() + reach);
  const Place place = first.place_of(box.widened(margin));
  if (place == Place::kInside) {
    return first.has_stale_box() && !first.stored_box().contains(box)
               ? kAsk
               : on_inside(question.relationship);
  }
  if (place == Place::kUnclear) return kAsk;
  return !has_reach || first.place_of(box.widened(reach + margin)) == Place::kOutside ? kNo : kAsk;
}

// A value of several parts may have an EMPTY one, for which some releases of PostGIS give no
// distance, and no containment. A polygon's box need not hold its holes.
bool box_proves_match(Relationship relationship, uint32_t type) {
  return relationship == kIntersects || type == serial::kPoint || type == serial::kLine ||
         (relationship == kNear && type == serial::kPolygon);
}

// The spheroid's radii of curvature lie between 0.9944 and 1.0045 times the sphere's, so the length
// of any path on it does too. Near the antipodes, PostGIS's iteration may not converge.
Verdict is_near_on_earth(Point a, Point b, double metres) {
  constexpr double kRadius = 6371008.7714;
  constexpr double kRadians = std::numbers::pi / 180;
  constexpr double kSlack = 1e-3;
  const double north = std::sin((b.y - a.y) * (kRadians / 2));
  const double east = std::sin((b.x - a.x) * (kRadians / 2));
  const double haversine =
      north * north + std::cos(a.y * kRadians) * std::cos(b.y * kRadians) * east * east;
  if (haversine > 0.9) return kAsk;
  const double on_sphere = 2 * kRadius * std::asin(std::sqrt(haversine));
  if (on_sphere * 1.005 + kSlack <= metres) return kYes;
  return on_sphere * 0.994 - kSlack > metres ? kNo : kAsk;
}

}  // namespace rtreebulk
