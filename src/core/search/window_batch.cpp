#include "rtreebulk/search/window_batch.h"

#include <limits>

namespace rtreebulk {

void WindowSet::reset(int axes, size_t capacity) {
  columns_.count = 0;
  if (capacity < capacity_ && axes == columns_.axes) return;
  const size_t stride = (capacity + capacity / 8) / kSweepSlack + 2;
  capacity_ = 0;
  lines_.reset();
  lines_ = std::make_unique_for_overwrite<Line[]>(stride * (2 * axes + 1));
  capacity_ = (stride - 1) * kSweepSlack;
  columns_.axes = axes;
  columns_.numbers = reinterpret_cast<uint32_t*>(lines_.get());
  for (int d = 0; d < axes; ++d) {
    columns_.lo[d] = reinterpret_cast<float*>(&lines_[stride * (2 * d + 1)]);
    columns_.hi[d] = reinterpret_cast<float*>(&lines_[stride * (2 * d + 2)]);
  }
}

void WindowSet::add_boundless(uint32_t number) {
  std::array<float, kPlaceAxes> bounds{};
  bounds.fill(std::numeric_limits<float>::quiet_NaN());
  add(number, bounds.data(), bounds.data());
}

void WindowSet::remove(std::span<const uint8_t> flags) {
  remove_if([&](uint32_t number) { return flags[number] != 0; });
}

void WindowBatch::reset(const JoinRule& rule, size_t capacity) {
  rule_ = rule;
  shelves_.clear();
  key_filters_.clear();
  shelves_.reserve(capacity);
  for_boxes_.reset(rule.axes, capacity);
  has_boundless_ = false;
}

std::span<KeyFilter> WindowBatch::add_key_filters() {
  KeyFilter nothing;
  nothing.axes[0].lo_max = -kInfinity;
  key_filters_.assign(size(), nothing);
  return key_filters_;
}

const WindowSet& WindowBatch::windows_for(Shelf shelf, WindowSet& scratch) const {
  if (shelf == Shelf::kRegular) return for_boxes_;
  const size_t count = rule_.meets(Shelf::kIrregular, shelf) ? size() : 0;
  scratch.reset(rule_.axes, count);
  for (uint32_t number = 0; number < count; ++number) {
    if (rule_.meets(shelves_[number], shelf)) scratch.add_boundless(number);
  }
  return scratch;
}

}  // namespace rtreebulk
