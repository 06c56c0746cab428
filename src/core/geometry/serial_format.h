// The layout of version 2 of PostGIS's serialized values, behind the varlena header.
#pragma once

#include <algorithm>
#include <bit>
#include <cfloat>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <optional>
#include <span>

namespace rtreebulk::serial {

// A value starts with three bytes of SRID and these flags.
inline constexpr unsigned kHasZ = 0x01;
inline constexpr unsigned kHasM = 0x02;
inline constexpr unsigned kHasBox = 0x04;
inline constexpr unsigned kGeodetic = 0x08;
inline constexpr unsigned kExtended = 0x10;  // Eight more bytes of flags follow.
inline constexpr unsigned kVersionBits = 0xE0;
inline constexpr unsigned kVersion2 = 0x40;

inline constexpr uint32_t kPoint = 1;
inline constexpr uint32_t kLine = 2;
inline constexpr uint32_t kPolygon = 3;
inline constexpr uint32_t kMultiPoint = 4;
inline constexpr uint32_t kMultiLine = 5;
inline constexpr uint32_t kMultiPolygon = 6;
inline constexpr uint32_t kCollection = 7;
inline constexpr uint32_t kArc = 8;
inline constexpr uint32_t kTriangle = 14;

// Opens a geometry, and each member of a collection.
struct Member {
  uint32_t type;
  uint32_t count;
};

template <class T>
T get(std::span<const std::byte> value, size_t at) {
  T result;
  std::memcpy(&result, value.data() + at, sizeof result);
  return result;
}

// The largest finite float that is not above `value`, or else the lowest.
inline float round_down(double value) {
  const auto nearest = static_cast<float>(std::clamp<double>(value, -FLT_MAX, FLT_MAX));
  const auto bits = std::bit_cast<int32_t>(nearest);
  const int32_t above = nearest > value && nearest != -FLT_MAX ? 1 : 0;
  return std::bit_cast<float>(bits - above * ((bits >> 31) | 1));
}
inline float round_up(double value) { return -round_down(-value); }

struct Header {
  unsigned flags;
  size_t coordinates;  // Of each point.
  size_t box_at;
  size_t shape_at;
};

template <int D>
std::optional<Header> header_of(std::span<const std::byte> value) {
  if (value.size() < 4) return std::nullopt;
  const auto flags = static_cast<unsigned>(value[3]);
  if ((flags & kVersionBits) != kVersion2 || ((flags & kGeodetic) != 0) != (D == 3)) {
    return std::nullopt;
  }
  const size_t coordinates = 2 + std::popcount(flags & (kHasZ | kHasM));
  const size_t box_at = (flags & kExtended) != 0 ? 12 : 4;
  const size_t box_axes = (flags & kHasBox) == 0 ? 0 : D == 3 ? 3 : coordinates;
  return Header{flags, coordinates, box_at, box_at + box_axes * 2 * sizeof(float)};
}

// Zero if the value has none.
inline int32_t srid_of(std::span<const std::byte> value) {
  return static_cast<int32_t>(value[0]) << 16 | static_cast<int32_t>(value[1]) << 8 |
         static_cast<int32_t>(value[2]);
}

}  // namespace rtreebulk::serial
