// What the page reader and the page writer agree on, beyond the Layout.
#pragma once

#include <bit>
#include <cstdint>

#include "rtreebulk/storage/page.h"

namespace rtreebulk::coding {

// A short extent counts the floats from the lower bound to the upper. A value from kEscape on is
// instead an index into a table of upper bounds behind the last run.
inline constexpr uint32_t kEscape = 0xFF00;
inline constexpr size_t kMaxEscapes = 0x100;

// The bits of a negative float fall as it grows, so the count changes sign with the lower bound.
inline uint32_t signed_like(float lo, uint32_t steps) {
  const auto sign = static_cast<uint32_t>(std::bit_cast<int32_t>(lo) >> 31);
  return (steps ^ sign) - sign;
}
inline uint32_t steps_between(float lo, float hi) {
  return signed_like(lo, std::bit_cast<uint32_t>(hi) - std::bit_cast<uint32_t>(lo));
}
inline float step_up(float lo, uint32_t steps) {
  return std::bit_cast<float>(std::bit_cast<uint32_t>(lo) + signed_like(lo, steps));
}

// A loop that looks its bits up here is vectorised; one that shifts is not.
inline constexpr std::array<RunMask, kRunLength> kBits = [] {
  std::array<RunMask, kRunLength> bits{};
  for (size_t i = 0; i < kRunLength; ++i) bits[i] = RunMask{1} << i;
  return bits;
}();

inline constexpr uint8_t kHasBuffered = 0x80;

inline bool holds_links(PageKind kind) {
  return kind == PageKind::kMeta || kind == PageKind::kInner;
}

// Where a wide tree's header lies, and the cargo behind it.
inline size_t wide_header_at(PageKind kind) {
  return sizeof(PageHead) + (holds_links(kind) ? sizeof(LinkHeader) : 0);
}
inline constexpr size_t kSharedCargoAt = sizeof(PageHead) + sizeof(WideHeader);

static_assert(sizeof(WideHeader) == 16 && kCargoBytes == 40);
static_assert(sizeof(PageHead) == 8 && sizeof(LinkHeader) == 32 && sizeof(StoredLink) == 14);

}  // namespace rtreebulk::coding
