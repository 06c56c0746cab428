// Windows that go down a tree together.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "rtreebulk/search/join_rule.h"
#include "rtreebulk/search/sweep.h"

namespace rtreebulk {

// Some windows of a batch: the paper's buffer of one node.
class WindowSet {
 public:
  [[nodiscard]] const WindowColumns& columns() const { return columns_; }
  [[nodiscard]] size_t size() const { return columns_.count; }
  [[nodiscard]] std::span<const uint32_t> numbers() const { return {columns_.numbers, size()}; }

  // Empties the set and makes room for `capacity` windows.
  void reset(int axes, size_t capacity);

  void add(uint32_t number, const float* lo, const float* hi) {
    for (int d = 0; d < columns_.axes; ++d) {
      columns_.lo[d][size()] = lo[d];
      columns_.hi[d][size()] = hi[d];
    }
    columns_.numbers[columns_.count++] = number;
  }
  // Adds a window that meets every box.
  void add_boundless(uint32_t number);

  // Becomes the windows of another set that overlap `box`.
  template <int D>
  void select(const WindowSet& from, const Box<D>& box) {
    reset(from.columns_.axes, from.size());
    kernels::select(from.columns_, box.lo.data(), box.hi.data(), columns_);
  }

  // Removes the windows whose numbers are flagged.
  void remove(std::span<const uint8_t> flags);
  template <class Unwanted>
  void remove_if(Unwanted&& is_unwanted) {
    size_t kept = 0;
    for (size_t i = 0; i < size(); ++i) {
      for (int d = 0; d < columns_.axes; ++d) {
        columns_.lo[d][kept] = columns_.lo[d][i];
        columns_.hi[d][kept] = columns_.hi[d][i];
      }
      const uint32_t number = columns_.numbers[i];
      columns_.numbers[kept] = number;
      kept += is_unwanted(number) ? 0 : 1;
    }
    columns_.count = kept;
  }

 private:
  WindowColumns columns_{};
  size_t capacity_ = 0;
  // Columns start on cache lines, so that no load spans two.
  struct alignas(kSweepSlack * sizeof(float)) Line {
    std::array<std::byte, kSweepSlack * sizeof(float)> bytes;
  };
  std::unique_ptr<Line[]> lines_;
};

// Windows are numbered from 0 in the order in which they are added.
class WindowBatch {
 public:
  // Empties the batch and makes room for `capacity` windows.
  void reset(const JoinRule& rule, size_t capacity);

  // `box` counts on the regular shelf only. It needs at least the rule's axes.
  template <int D>
  void add(Shelf shelf, const Box<D>& box) {
    add(shelf, box, rule_.reach);
  }
  // The same, with a reach of its own in place of the rule's.
  template <int D>
  void add(Shelf shelf, Box<D> box, float reach) {
    const auto number = static_cast<uint32_t>(shelves_.size());
    shelves_.push_back(shelf);
    if (shelf == Shelf::kRegular) {
      if (reach > 0) widen(box, reach);
      for_boxes_.add(number, box.lo.data(), box.hi.data());
    } else if (rule_.meets(shelf, Shelf::kRegular)) {
      for_boxes_.add_boundless(number);
      has_boundless_ = true;
    }
  }

  // The flagged windows can meet no regular entry after all.
  void keep_from_boxes(std::span<const uint8_t> flags) { for_boxes_.remove(flags); }

  // Gives each window so far a condition of its own on the other keys, which at first none meets.
  std::span<KeyFilter> add_key_filters();
  // Empty unless they have been added.
  [[nodiscard]] std::span<const KeyFilter> key_filters() const { return key_filters_; }

  [[nodiscard]] size_t size() const { return shelves_.size(); }
  [[nodiscard]] Shelf shelf(uint32_t number) const { return shelves_[number]; }
  [[nodiscard]] const JoinRule& rule() const { return rule_; }
  [[nodiscard]] bool has_boundless() const { return has_boundless_; }

  // The windows that can meet an entry on `shelf`. They may be put together in `scratch`.
  const WindowSet& windows_for(Shelf shelf, WindowSet& scratch) const;

 private:
  // The margin covers the rounding here and in any exact distance.
  template <int D>
  static void widen(Box<D>& box, float reach) {
    constexpr float kMargin = 0x1p-22F;
    for (int d = 0; d < D; ++d) {
      box.lo[d] -= reach + (std::abs(box.lo[d]) + reach) * kMargin;
      box.hi[d] += reach + (std::abs(box.hi[d]) + reach) * kMargin;
    }
  }

  JoinRule rule_;
  std::vector<Shelf> shelves_;
  std::vector<KeyFilter> key_filters_;
  WindowSet for_boxes_;
  bool has_boundless_ = false;
};

}  // namespace rtreebulk
