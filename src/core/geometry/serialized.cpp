#include "rtreebulk/geometry/serialized.h"

#include <array>
#include <cfloat>
#include <cstdint>
#include <tuple>

#include "core/geometry/serial_format.h"

namespace rtreebulk {
namespace {

using namespace serial;

constexpr float kNan = std::numeric_limits<float>::quiet_NaN();

// Calls bounds(place) for each axis that the value has, with the axis's place among its
// coordinates.
template <int D, class Bounds>
Key<D> key_from(unsigned flags, Bounds&& bounds) {
  Box<D> box;
  size_t place = 0;
  for (int d = 0; d < D; ++d) {
    const bool present = D < 4 || d < 2 || (flags & (d == 2 ? kHasZ : kHasM)) != 0;
    std::tie(box.lo[d], box.hi[d]) = present ? bounds(place++) : std::pair(-FLT_MAX, FLT_MAX);
  }
  return classify(box);
}

// Whether holds(member, start, end) for the whole or a part of a value, given where its points lie.
// A collection's members follow its shape, so all shapes come one after another.
template <class Holds>
bool any_member(std::span<const std::byte> value, const Header& header, Holds&& holds) {
  const size_t point_bytes = header.coordinates * sizeof(double);
  for (size_t at = header.shape_at; at + sizeof(Member) <= value.size();) {
    const auto member = get<Member>(value, at);
    const auto [type, count] = member;
    at += sizeof(Member);
    uint64_t points =
        type == kPoint || type == kLine || type == kArc || type == kTriangle ? count : 0;
    if (type == kPolygon) {
      const uint64_t ring_sizes = (uint64_t{count} + count % 2) * sizeof(uint32_t);
      if (at + ring_sizes > value.size()) return false;
      for (size_t i = 0; i < count; ++i) points += get<uint32_t>(value, at + i * sizeof(uint32_t));
      at += ring_sizes;
    }
    const size_t end =
        at + std::min<uint64_t>(points, (value.size() - at) / point_bytes) * point_bytes;
    if (holds(member, at, end)) return true;
    at = end;
  }
  return false;
}

}  // namespace

template <int D>
Key<D> classify(Box<D> box) {
  bool regular = true;
  for (int d = 0; d < D; ++d) {
    if (D == 4 && d >= 2 && box.lo[d] == -FLT_MAX && box.hi[d] == FLT_MAX) {
      box.lo[d] = -kInfinity;
      box.hi[d] = kInfinity;
    } else {
      regular &= -FLT_MAX < box.lo[d] && box.lo[d] <= box.hi[d] && box.hi[d] < FLT_MAX;
    }
  }
  return {regular ? Shelf::kRegular : Shelf::kIrregular, box};
}

template <int D>
std::optional<Key<D>> read_serialized(std::span<const std::byte> value) {
  const std::optional<Header> header = header_of<D>(value);
  if (!header || value.size() < header->shape_at) return std::nullopt;
  const unsigned flags = header->flags;
  if ((flags & kHasBox) != 0) {
    return key_from<D>(flags, [&](size_t place) {
      const size_t axis_at = header->box_at + place * 2 * sizeof(float);
      return std::pair(get<float>(value, axis_at), get<float>(value, axis_at + sizeof(float)));
    });
  }

  size_t at = header->shape_at;
  if (value.size() < at + sizeof(Member)) return std::nullopt;
  auto shape = get<Member>(value, at);
  at += sizeof(Member);
  if (shape.count == 0) {
    Key<D> empty{Shelf::kEmpty, {}};
    empty.box.lo.fill(kNan);
    empty.box.hi.fill(kNan);
    return empty;
  }
  if ((shape.type == kMultiPoint || shape.type == kMultiLine) && shape.count == 1 &&
      value.size() >= at + sizeof(Member)) {
    shape = get<Member>(value, at);
    at += sizeof(Member);
  }
  const bool small =
      (shape.type == kPoint && shape.count == 1) || (shape.type == kLine && shape.count == 2);
  const size_t point_bytes = header->coordinates * sizeof(double);
  if (D == 3 || !small || value.size() < at + shape.count * point_bytes) return std::nullopt;
  const size_t last = at + (shape.count - 1) * point_bytes;
  return key_from<D>(flags, [&](size_t place) {
    const auto a = get<double>(value, at + place * sizeof(double));
    const auto b = get<double>(value, last + place * sizeof(double));
    if (std::isunordered(a, b)) return std::pair(kNan, kNan);
    return std::pair(round_down(std::min(a, b)), round_up(std::max(a, b)));
  });
}

template <int D>
bool holds_nan(std::span<const std::byte> value) {
  const std::optional<Header> header = header_of<D>(value);
  if (D == 3 || !header || value.size() > kSearchedBytes) return false;
  const size_t point_bytes = header->coordinates * sizeof(double);
  const size_t last_pair = D == 4 ? point_bytes - 2 * sizeof(double) : 0;
  const auto pair_has_nan = [&](size_t at) {
    return std::isunordered(get<double>(value, at), get<double>(value, at + sizeof(double)));
  };
  return any_member(value, *header, [&](const Member& /*member*/, size_t at, size_t end) {
    for (; at < end; at += point_bytes) {
      if (pair_has_nan(at) || pair_has_nan(at + last_pair)) return true;
    }
    return false;
  });
}

Box<2> box_of_vertices(std::span<const std::byte> value) {
  constexpr double kNone = std::numeric_limits<double>::infinity();
  std::array<double, 2> lo{kNone, kNone};
  std::array<double, 2> hi{-kNone, -kNone};
  if (const std::optional<Header> header = header_of<2>(value)) {
    any_member(value, *header, [&](const Member& /*member*/, size_t at, size_t end) {
      for (; at < end; at += header->coordinates * sizeof(double)) {
        const auto vertex = get<std::array<double, 2>>(value, at);
        for (const int d : {0, 1}) {
          lo[d] = std::min(lo[d], vertex[d]);
          hi[d] = std::max(hi[d], vertex[d]);
        }
      }
      return false;
    });
  }
  return {{round_down(lo[0]), round_down(lo[1])}, {round_up(hi[0]), round_up(hi[1])}};
}

Flaws flaws_of(std::span<const std::byte> value) {
  constexpr double kShortest = 1e-12;
  Flaws flaws{};
  const std::optional<Header> header = header_of<2>(value);
  if (!header) return flaws;
  const size_t point_bytes = header->coordinates * sizeof(double);
  any_member(value, *header, [&](const Member& member, size_t start, size_t end) {
    flaws.empty_part |= member.count == 0;
    const size_t rings = member.type == kPolygon ? member.count : 0;
    const size_t ring_sizes_at = start - (rings + rings % 2) * sizeof(uint32_t);
    for (size_t i = 0; i < rings; ++i) {
      flaws.degenerate_ring |= get<uint32_t>(value, ring_sizes_at + i * sizeof(uint32_t)) < 2;
    }
    for (size_t at = start; at < end; at += point_bytes) {
      const auto to = get<std::array<double, 2>>(value, at);
      flaws.nan |= std::isunordered(to[0], to[1]);
      if (rings == 0 || at == start) continue;
      const auto from = get<std::array<double, 2>>(value, at - point_bytes);
      flaws.degenerate_ring |= from != to && std::abs(to[0] - from[0]) < kShortest &&
                               std::abs(to[1] - from[1]) < kShortest;
    }
    return false;
  });
  return flaws;
}

bool is_rectangle(std::span<const std::byte> value) {
  const std::optional<Header> header = header_of<2>(value);
  if (!header || value.size() < header->shape_at + sizeof(Member) ||
      get<Member>(value, header->shape_at).type != kPolygon) {
    return false;
  }
  const size_t point_bytes = header->coordinates * sizeof(double);
  return any_member(value, *header, [&](const Member& polygon, size_t at, size_t end) {
    if (polygon.count != 1 || end - at != 5 * point_bytes) return false;
    for (; at + point_bytes < end; at += point_bytes) {
      const auto from = get<std::array<double, 2>>(value, at);
      const auto to = get<std::array<double, 2>>(value, at + point_bytes);
      if (from[0] != to[0] && from[1] != to[1]) return false;
    }
    return true;
  });
}

std::optional<Summary> read_summary(std::span<const std::byte> value) {
  const std::optional<Header> header = header_of<2>(value);
  if (!header || value.size() < header->shape_at + sizeof(Member)) return std::nullopt;
  const uint32_t type = get<Member>(value, header->shape_at).type;
  const std::optional<Key<2>> key = read_serialized<2>(value);
  using Kind = Summary::Kind;
  return Summary{srid_of(value),
                 type == kPoint || type == kMultiPoint       ? Kind::kPoints
                 : type == kPolygon || type == kMultiPolygon ? Kind::kPolygons
                 : type == kCollection                       ? Kind::kCollection
                                                             : Kind::kOther,
                 key && key->shelf == Shelf::kRegular ? std::optional(key->box) : std::nullopt};
}

void write_decoy(int32_t srid, const Box<2>& box, uint32_t serial,
                 std::span<std::byte, kDecoyBytes> out) {
  size_t size = 0;
  const auto put = [&](const auto& part) {
    std::memcpy(&out[size], &part, sizeof part);
    size += sizeof part;
  };
  for (const int shift : {16, 8, 0}) put(static_cast<uint8_t>(srid >> shift));
  put(uint8_t{kVersion2 | kHasBox});
  put(std::array{box.lo[0], box.hi[0], box.lo[1], box.hi[1]});
  put(Member{kLine, 2});
  const double far = (2.0 + serial) * FLT_MAX;
  put(std::array{far, far, 2 * far, far});
}

#define INSTANTIATE(D)                                    \
  template bool holds_nan<D>(std::span<const std::byte>); \
  template Key<D> classify<D>(Box<D>);                    \
  template std::optional<Key<D>> read_serialized<D>(std::span<const std::byte>);
RTREEBULK_FOR_PLACES(INSTANTIATE)

}  // namespace rtreebulk
