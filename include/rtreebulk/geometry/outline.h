// Reads PostGIS's serialized points, lines, polygons and their multi forms in place.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "rtreebulk/base/box.h"

namespace rtreebulk {

struct Point {
  double x;
  double y;
};

// A closed box in the plane.
struct Rect {
  Point lo;
  Point hi;

  static Rect at(Point point) { return {point, point}; }
  template <int D>
  static Rect of(const Box<D>& box) {
    return {{box.lo[0], box.lo[1]}, {box.hi[0], box.hi[1]}};
  }

  [[nodiscard]] bool equals(const Rect& other) const {
    return contains(other) && other.contains(*this);
  }
  [[nodiscard]] Rect with(const Rect& other) const {
    return {{std::min(lo.x, other.lo.x), std::min(lo.y, other.lo.y)},
            {std::max(hi.x, other.hi.x), std::max(hi.y, other.hi.y)}};
  }
  [[nodiscard]] Rect widened(double by) const {
    return {{lo.x - by, lo.y - by}, {hi.x + by, hi.y + by}};
  }
  [[nodiscard]] bool overlaps(const Rect& other) const {
    return lo.x <= other.hi.x && other.lo.x <= hi.x && lo.y <= other.hi.y && other.lo.y <= hi.y;
  }
  [[nodiscard]] bool contains(const Rect& other) const {
    return lo.x <= other.lo.x && other.hi.x <= hi.x && lo.y <= other.lo.y && other.hi.y <= hi.y;
  }
  // The largest magnitude of a coordinate.
  [[nodiscard]] double magnitude() const {
    return std::max(std::max(-lo.x, hi.x), std::max(-lo.y, hi.y));
  }
};

// Vertices in a value, and the edges between them. A single vertex stands for an edge of no length.
struct Chain {
  const double* first;
  uint32_t vertices;
  uint32_t stride;  // The coordinates of a vertex, Z and M included.

  [[nodiscard]] size_t edges() const { return std::max<size_t>(vertices, 2) - 1; }
  [[nodiscard]] Point operator[](size_t i) const {
    return {first[i * stride], first[i * stride + 1]};
  }
  // At most `count` edges, from edge `from` on.
  [[nodiscard]] Chain piece(size_t from, size_t count) const {
    return {first + from * stride, static_cast<uint32_t>(std::min(count + 1, vertices - from)),
            stride};
  }
};

// A point, a line or a ring.
struct OutlinePath {
  Chain chain;
  Rect box;
  uint32_t part;  // The rings of a polygon have the same.
  bool is_hole;
};

enum class Form : uint8_t { kPoints, kLines, kPolygons };

class Outline {
 public:
  // `value` follows the varlena header, is aligned as it is behind one that starts on a multiple of
  // 8, and must stay. False if only PostGIS can judge it: for a curve, a collection, a geography,
  // an empty part, a ring that is open or too short, a hole beyond its shell's box, a coordinate
  // that is NaN or extreme, and bytes that make no sense.
  [[nodiscard]] bool read(std::span<const std::byte> value);

  [[nodiscard]] int32_t srid() const { return srid_; }
  [[nodiscard]] Form form() const { return form_; }
  [[nodiscard]] const Rect& box() const { return box_; }
  // The box that PostGIS and the index go by. It is stale if the coordinates were changed after it
  // was computed, as ST_QuantizeCoordinates does.
  [[nodiscard]] const Rect& stored_box() const { return has_stale_box_ ? stale_box_ : box_; }
  [[nodiscard]] bool has_stale_box() const { return has_stale_box_; }
  [[nodiscard]] std::span<const OutlinePath> paths() const { return paths_; }
  [[nodiscard]] size_t vertices() const { return vertices_; }
  [[nodiscard]] bool has_holes() const { return has_holes_; }
  // Whether a line has no length, or a ring lies on one straight line.
  [[nodiscard]] bool has_collapsed_path() const { return has_collapsed_path_; }

 private:
  class Cursor;
  bool read_parts(Cursor& cursor);
  bool read_part(Cursor& cursor, uint32_t count, uint32_t part);
  bool read_path(Cursor& cursor, uint32_t vertices, uint32_t part, bool is_hole);

  std::vector<OutlinePath> paths_;
  Rect box_{};
  Rect stale_box_{};
  size_t vertices_ = 0;
  int32_t srid_ = 0;
  Form form_ = Form::kPoints;
  bool has_stale_box_ = false;
  bool has_holes_ = false;
  bool has_collapsed_path_ = false;
};

// What the first kSerializedHeadBytes of a value tell.
struct Head {
  int32_t srid;
  Rect box;
  bool has_parts;  // Then one of them may be EMPTY.
};
// Nothing unless the value has a stored box that is sure to hold all of it: it is made of points or
// of lines, or is one ring.
std::optional<Head> read_head(std::span<const std::byte> value);

// The longitude and latitude of a geography that is one point on WGS 84.
std::optional<Point> read_earth_point(std::span<const std::byte> value);

}  // namespace rtreebulk
