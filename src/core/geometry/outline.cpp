#include "rtreebulk/geometry/outline.h"

#include "core/geometry/edge_tests.h"
#include "core/geometry/serial_format.h"

namespace rtreebulk {
namespace {

using namespace serial;

Rect stored_box_of(std::span<const std::byte> value, const Header& header) {
  const auto [left, right, bottom, top] = get<std::array<float, 4>>(value, header.box_at);
  return {{left, bottom}, {right, top}};
}

bool is_straight(const Chain& ring) {
  const Point origin = ring[0];
  Point direction{0, 0};
  for (size_t i = 1; i < ring.vertices; ++i) {
    const Point to{ring[i].x - origin.x, ring[i].y - origin.y};
    if (direction.x * to.y != direction.y * to.x) return false;
    if (direction.x == 0 && direction.y == 0) direction = to;
  }
  return true;
}

}  // namespace

class Outline::Cursor {
 public:
  Cursor(std::span<const std::byte> value, const Header& header)
      : rest_(value.subspan(std::min(header.shape_at, value.size()))),
        stride_(static_cast<uint32_t>(header.coordinates)) {}

  [[nodiscard]] uint32_t stride() const { return stride_; }
  [[nodiscard]] size_t bytes_left() const { return rest_.size(); }

  // Null if the value ends before.
  template <class T>
  const T* take(uint64_t count = 1) {
    if (count * sizeof(T) > rest_.size()) return nullptr;
    const auto* taken = reinterpret_cast<const T*>(rest_.data());
    rest_ = rest_.subspan(count * sizeof(T));
    return taken;
  }

 private:
  std::span<const std::byte> rest_;
  uint32_t stride_;
};

bool Outline::read(std::span<const std::byte> value) {
  paths_.clear();
  vertices_ = 0;
  has_holes_ = has_collapsed_path_ = has_stale_box_ = false;
  const std::optional<Header> header = header_of<2>(value);
  if (!header || reinterpret_cast<uintptr_t>(value.data()) % sizeof(double) != 4) return false;
  srid_ = srid_of(value);
  Cursor cursor(value, *header);
  if (!read_parts(cursor)) return false;
  if ((header->flags & kHasBox) == 0) return true;
  stale_box_ = stored_box_of(value, *header);
  has_stale_box_ = !stale_box_.equals(
      {{round_down(box_.lo.x), round_down(box_.lo.y)}, {round_up(box_.hi.x), round_up(box_.hi.y)}});
  return true;
}

bool Outline::read_parts(Cursor& cursor) {
  const auto* whole = cursor.take<Member>();
  if (whole == nullptr || whole->type < kPoint || whole->type > kMultiPolygon ||
      whole->count == 0) {
    return false;
  }
  form_ = static_cast<Form>((whole->type - kPoint) % 3);
  if (whole->type < kMultiPoint) return read_part(cursor, whole->count, 0);
  paths_.reserve(std::min<size_t>(whole->count, cursor.bytes_left() / sizeof(OutlinePath)));
  for (uint32_t part = 0; part < whole->count; ++part) {
    const auto* member = cursor.take<Member>();
    if (member == nullptr || member->type != whole->type - (kMultiPoint - kPoint) ||
        !read_part(cursor, member->count, part)) {
      return false;
    }
  }
  return true;
}

bool Outline::read_part(Cursor& cursor, uint32_t count, uint32_t part) {
  if (form_ == Form::kPoints) return count == 1 && read_path(cursor, count, part, false);
  if (form_ == Form::kLines) return count >= 2 && read_path(cursor, count, part, false);
  const auto* sizes = cursor.take<uint32_t>(uint64_t{count} + count % 2);
  if (sizes == nullptr || count == 0) return false;
  const size_t shell = paths_.size();
  for (uint32_t ring = 0; ring < count; ++ring) {
    if (sizes[ring] < 4 || !read_path(cursor, sizes[ring], part, ring > 0)) return false;
    const auto& [chain, box, _, is_hole] = paths_.back();
    const Point last = chain[chain.vertices - 1];
    // PostGIS and GEOS take the shell's box for the polygon's.
    if (chain[0].x != last.x || chain[0].y != last.y || !paths_[shell].box.contains(box)) {
      return false;
    }
    has_holes_ |= is_hole;
    has_collapsed_path_ |= is_straight(chain);
  }
  return true;
}

bool Outline::read_path(Cursor& cursor, uint32_t vertices, uint32_t part, bool is_hole) {
  const Chain chain{cursor.take<double>(uint64_t{vertices} * cursor.stride()), vertices,
                    cursor.stride()};
  Rect box;
  if (chain.first == nullptr || !edge_tests::bound(chain, box)) return false;
  box_ = paths_.empty() ? box : box_.with(box);
  paths_.push_back({chain, box, part, is_hole});
  vertices_ += vertices;
  has_collapsed_path_ |= form_ == Form::kLines && box.lo.x == box.hi.x && box.lo.y == box.hi.y;
  return true;
}

std::optional<Head> read_head(std::span<const std::byte> value) {
  const std::optional<Header> header = header_of<2>(value);
  if (!header || (header->flags & kHasBox) == 0 ||
      value.size() < header->shape_at + sizeof(Member)) {
    return std::nullopt;
  }
  const auto [type, count] = get<Member>(value, header->shape_at);
  if (type < kPoint || type > kMultiLine || (type == kPolygon && count != 1)) return std::nullopt;
  const Rect box = stored_box_of(value, *header);
  if (!(box.lo.x < box.hi.x && box.lo.y < box.hi.y && box.magnitude() < kLargestCoordinate))
    return std::nullopt;
  return Head{srid_of(value), box, type >= kMultiPoint};
}

std::optional<Point> read_earth_point(std::span<const std::byte> value) {
  constexpr int32_t kWgs84 = 4326;
  const std::optional<Header> header = header_of<3>(value);
  if (!header || value.size() < header->shape_at + sizeof(Member) + sizeof(Point) ||
      srid_of(value) != kWgs84) {
    return std::nullopt;
  }
  const auto [type, count] = get<Member>(value, header->shape_at);
  const auto point = get<Point>(value, header->shape_at + sizeof(Member));
  const bool plain =
      type == kPoint && count == 1 && std::abs(point.x) <= 180 && std::abs(point.y) <= 90;
  return plain ? std::optional(point) : std::nullopt;
}

}  // namespace rtreebulk
