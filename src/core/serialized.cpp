#include "rtreebulk/serialized.h"

#include <bit>
#include <cfloat>
#include <cstdint>
#include <cstring>
#include <tuple>

namespace rtreebulk {
namespace {

// A value starts with three bytes of SRID and these flags.
constexpr unsigned kHasZ = 0x01;
constexpr unsigned kHasM = 0x02;
constexpr unsigned kHasBox = 0x04;
constexpr unsigned kGeodetic = 0x08;
constexpr unsigned kExtended = 0x10;  // Eight more bytes of flags follow.
constexpr unsigned kVersionBits = 0xE0;
constexpr unsigned kVersion2 = 0x40;

constexpr uint32_t kPoint = 1;
constexpr uint32_t kLine = 2;
constexpr uint32_t kMultiPoint = 4;
constexpr uint32_t kMultiLine = 5;

constexpr float kNan = std::numeric_limits<float>::quiet_NaN();

struct Shape {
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
float round_down(double value) {
  const auto nearest = static_cast<float>(std::clamp<double>(value, -FLT_MAX, FLT_MAX));
  const auto bits = std::bit_cast<int32_t>(nearest);
  const int32_t above = nearest > value && nearest != -FLT_MAX ? 1 : 0;
  return std::bit_cast<float>(bits - above * ((bits >> 31) | 1));
}
float round_up(double value) { return -round_down(-value); }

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

}  // namespace

template <int D>
Key<D> classify(Box<D> box) {
  bool regular = true;
  for (int d = 0; d < D; ++d) {
    if (D == 4 && d >= 2 && box.hi[d] == FLT_MAX) {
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
  if (value.size() < 4) return std::nullopt;
  const auto flags = static_cast<unsigned>(value[3]);
  if ((flags & kVersionBits) != kVersion2 || ((flags & kGeodetic) != 0) != (D == 3)) {
    return std::nullopt;
  }
  size_t at = (flags & kExtended) != 0 ? 12 : 4;
  const size_t coordinates = 2 + std::popcount(flags & (kHasZ | kHasM));

  if ((flags & kHasBox) != 0) {
    if (value.size() < at + (D == 3 ? 3 : coordinates) * 2 * sizeof(float)) return std::nullopt;
    return key_from<D>(flags, [&](size_t place) {
      return std::pair(get<float>(value, at + place * 8), get<float>(value, at + place * 8 + 4));
    });
  }

  if (value.size() < at + sizeof(Shape)) return std::nullopt;
  auto shape = get<Shape>(value, at);
  at += sizeof(Shape);
  if (shape.count == 0) {
    Key<D> empty{Shelf::kEmpty, {}};
    empty.box.lo.fill(kNan);
    empty.box.hi.fill(kNan);
    return empty;
  }
  if ((shape.type == kMultiPoint || shape.type == kMultiLine) && shape.count == 1 &&
      value.size() >= at + sizeof(Shape)) {
    shape = get<Shape>(value, at);
    at += sizeof(Shape);
  }
  const bool small =
      (shape.type == kPoint && shape.count == 1) || (shape.type == kLine && shape.count == 2);
  const size_t point_bytes = coordinates * sizeof(double);
  if (D == 3 || !small || value.size() < at + shape.count * point_bytes) return std::nullopt;
  const size_t last = at + (shape.count - 1) * point_bytes;
  return key_from<D>(flags, [&](size_t place) {
    const auto a = get<double>(value, at + place * sizeof(double));
    const auto b = get<double>(value, last + place * sizeof(double));
    if (std::isunordered(a, b)) return std::pair(kNan, kNan);
    return std::pair(round_down(std::min(a, b)), round_up(std::max(a, b)));
  });
}

#define INSTANTIATE(D)                 \
  template Key<D> classify<D>(Box<D>); \
  template std::optional<Key<D>> read_serialized<D>(std::span<const std::byte>);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
