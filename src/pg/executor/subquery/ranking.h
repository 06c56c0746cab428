// Takes the rows of one list from the nearest on. Bounds settle most of the order; a distance is
// computed only where they overlap, and only for a row that meets all conditions.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <utility>

#include "rtreebulk/base/assertion.h"

namespace rtreebulk::pg::probe {

class Ranking {
 public:
  static constexpr double kUnknown = std::numeric_limits<double>::infinity();

  struct Item {
    double lower;
    double upper;
    uint32_t place;  // In the list.
    bool has_passed;
    bool is_measured;  // Both bounds are the distance.
  };

  // The items are by ascending lower bound. No row that is not among them is nearer than `horizon`,
  // and none is wanted that lies beyond `farthest`.
  void start(std::span<Item> items, double horizon, double farthest) {
    RTREEBULK_ASSERT(std::ranges::is_sorted(items, {}, &Item::lower));
    *this = {};
    items_ = items;
    horizon_ = horizon;
    farthest_ = farthest;
  }

  // Null at the end, or if the next row may be one that the list lacks: see has_ended().
  // measure(place) gives kUnknown for a distance that is no finite number.
  template <class Passes, class Measure>
  const Item* next(Passes&& passes, Measure&& measure) {
    while (taken_ < items_.size() && items_[taken_].lower <= farthest_) {
      Item& item = items_[taken_];
      RTREEBULK_ASSERT(item.lower <= item.upper);
      item.has_passed = item.has_passed || passes(item.place);
      if (!item.has_passed) {
        ++taken_;
      } else if (item.upper < kUnknown && item.upper <= nearest_after(taken_)) {
        return &items_[taken_++];
      } else if (item.is_measured) {
        return nullptr;
      } else {
        item.lower = item.upper = measure(item.place);
        item.is_measured = true;
        for (size_t i = taken_; i + 1 < items_.size() && items_[i + 1].lower < items_[i].lower;
             ++i) {
          std::swap(items_[i], items_[i + 1]);
        }
      }
    }
    return nullptr;
  }

  // After next() gave null: whether there is no other row.
  [[nodiscard]] bool has_ended() const {
    return (taken_ == items_.size() || items_[taken_].lower > farthest_) &&
           (horizon_ == kUnknown || horizon_ > farthest_);
  }
  // Those that have passed were given.
  [[nodiscard]] std::span<const Item> taken() const { return items_.first(taken_); }

 private:
  [[nodiscard]] double nearest_after(size_t at) const {
    return at + 1 < items_.size() && items_[at + 1].lower < horizon_ ? items_[at + 1].lower
                                                                     : horizon_;
  }

  std::span<Item> items_;
  size_t taken_ = 0;
  double horizon_ = 0;
  double farthest_ = 0;
};

}  // namespace rtreebulk::pg::probe
