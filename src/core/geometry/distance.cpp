#include "rtreebulk/geometry/distance.h"

#include "core/geometry/edge_index.h"

namespace rtreebulk {
namespace {

// PostGIS measures to a polygon's shell from outside it, and to a hole from inside that, going by
// the first vertex of the other path. Only in a valid polygon is that always the nearest ring.
bool is_measured(const PreparedShape& shape, const OutlinePath& ring, const OutlinePath& from,
                 double margin) {
  if (!shape.has_holes()) return true;
  const Point start = from.chain[0];
  if (shape.place_of(start, margin) != Place::kOutside) return false;
  int winding = 0;
  const Rect ray = Rect{start, {std::max(start.x, ring.box.hi.x), start.y}}.widened(margin);
  return for_each_piece(
             shape, ring, ray,
             [&](const Chain& piece) { return edge_tests::wind(piece, start, margin, winding); }) &&
         (winding != 0) == ring.is_hole;
}

class Measurement {
 public:
  Measurement(const PreparedShape& large, const PreparedShape& small, double reach, double enough)
      : large_(large),
        small_(small),
        margin_(margin_at(large.box().with(small.box()).magnitude())),
        has_edges_(large.form() != Form::kPoints && small.form() != Form::kPoints),
        enough_(enough),
        reach_(reach + 2 * margin_) {}

  DistanceBounds run() {
    if (starts_inside(small_, large_) || starts_inside(large_, small_)) return {0, 0};
    if (reach_ == kFar) guess_reach();
    lower_ = std::min(lower_, reach_);
    for (const OutlinePath& path : small_.paths()) {
      const bool went_on = for_each_piece(
          path, [&](const Chain& piece, const Rect& box) { return measure(path, piece, box); });
      if (!went_on) return {0, upper_ + margin_};
    }
    const bool may_be_zero = lower_ <= margin_ || (has_edges_ && may_seem_to_cross());
    return {may_be_zero ? 0 : lower_ - margin_, upper_ + margin_};
  }

 private:
  // Whether PostGIS is sure to find that a path of `shape` starts inside `area`.
  bool starts_inside(const PreparedShape& shape, const PreparedShape& area) {
    return area.form() == Form::kPolygons &&
           !for_each_path(shape, area.box().widened(margin_), [&](const OutlinePath& path) {
             shape.poll();
             const Place place = area.place_of(path.chain[0], margin_);
             if (place != Place::kOutside) lower_ = 0;
             return place != Place::kInside || shape.has_holes();
           });
  }

  // The distance to any vertex is a reach that finds the nearest edge.
  void guess_reach() {
    constexpr size_t kSamples = 32;
    const Point from = small_.paths()[0].chain[0];
    const size_t step = large_.vertices() / kSamples + 1;
    double least = kFar;
    size_t at = 0;
    for (const OutlinePath& path : large_.paths()) {
      for (; at < path.chain.vertices; at += step) {
        const Point to{path.chain[at].x - from.x, path.chain[at].y - from.y};
        least = std::min(least, to.x * to.x + to.y * to.y);
      }
      at -= path.chain.vertices;
    }
    reach_ = std::sqrt(least) + 2 * margin_;
  }

  // False once the upper bound is low enough.
  bool measure(const OutlinePath& path, const Chain& piece, const Rect& box) {
    large_.poll();
    const Rect window = box.widened(std::min(reach_, upper_) + margin_);
    return for_each_path(large_, window, [&](const OutlinePath& other) {
      return for_each_piece(large_, other, window, [&](const Chain& edges) {
        double gap = edge_tests::gap(edges, piece);
        if (piece.vertices > 1) gap = std::min(gap, edge_tests::gap(piece, edges));
        if (has_edges_) {
          const Contact contact = edge_tests::contact(edges, piece, margin_, margin_);
          if (contact.crossing) gap = 0;
          if (contact.unclear) lower_ = 0;
        }
        lower_ = std::min(lower_, gap);
        if (gap < upper_ && gap <= reach_ && !(large_.has_holes() && small_.has_holes()) &&
            is_measured(large_, other, path, margin_) &&
            is_measured(small_, path, other, margin_)) {
          upper_ = gap;
        }
        return upper_ + margin_ > enough_;
      });
    });
  }

  // Where the boxes of two parts meet, PostGIS intersects the lines of all their edges. Two edges
  // on nearly the same line can then seem to cross, however far apart they are.
  [[nodiscard]] bool may_seem_to_cross() const {
    constexpr size_t kMostPairs = size_t{1} << 24;
    const double rounding = large_.box().with(small_.box()).magnitude() * 0x1p-21 + margin_;
    size_t pairs = 0;
    const OutlinePath* shell = small_.paths().data();
    for (const OutlinePath& path : small_.paths()) {
      large_.poll();
      if (!path.is_hole) shell = &path;
      const auto is_clear = [&](const OutlinePath& other) {
        pairs += other.chain.edges() * path.chain.edges();
        return pairs <= kMostPairs &&
               !edge_tests::contact(other.chain, path.chain, margin_, kFar).any();
      };
      const OutlinePath* const end = large_.paths().data() + large_.paths().size();
      const bool clear =
          for_each_path(large_, shell->box.widened(rounding), [&](const OutlinePath& other) {
            if (other.is_hole) return true;
            for (const OutlinePath* ring = &other; ring != end && ring->part == other.part;
                 ++ring) {
              if (!is_clear(*ring)) return false;
            }
            return true;
          });
      if (!clear) return true;
    }
    return false;
  }

  const PreparedShape& large_;
  const PreparedShape& small_;
  double margin_;
  bool has_edges_;
  double enough_;
  double reach_;
  double lower_ = kFar;
  double upper_ = kFar;
};

}  // namespace

DistanceBounds distance_between(PreparedShape& a, PreparedShape& b, double reach, double enough) {
  PreparedShape& large = a.vertices() >= b.vertices() ? a : b;
  PreparedShape& small = a.vertices() >= b.vertices() ? b : a;
  if (large.vertices() == 1) {
    const Rect both = a.box().with(b.box());
    const Point gap{both.hi.x - both.lo.x, both.hi.y - both.lo.y};
    const double distance = std::sqrt(gap.x * gap.x + gap.y * gap.y);
    const double margin = margin_at(both.magnitude());
    return {std::max(0.0, distance - margin), distance + margin};
  }
  large.expect(small.paths().size() + small.vertices() / kPieceEdges);
  if (small.form() == Form::kPolygons && small.vertices() > EdgeIndex::kFewEdges) {
    small.expect(large.paths().size());
  }
  return Measurement(large, small, reach, enough).run();
}

}  // namespace rtreebulk
