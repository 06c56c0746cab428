// Which pairs of a window and an entry a join wants to see.
#pragma once

#include <cstdint>
#include <utility>

#include "rtreebulk/base/entry.h"
#include "rtreebulk/base/filter.h"

namespace rtreebulk {

// How the window's box must lie to the entry's.
enum class BoxRelation : uint8_t { kOverlaps, kContains, kWithin };

// What an EMPTY value can be paired with.
enum class Empties : uint8_t { kMeetNothing, kMeetEachOther, kMeetAll };

// A condition on the keys beside the place in a wide tree.
using KeyFilter = Filter<kWide - kPlaceAxes>;

inline Box<kWide - kPlaceAxes> other_keys_of(const Box<kWide>& box) {
  Box<kWide - kPlaceAxes> keys;
  std::copy(box.lo.begin() + kPlaceAxes, box.lo.end(), keys.lo.begin());
  std::copy(box.hi.begin() + kPlaceAxes, box.hi.end(), keys.hi.begin());
  return keys;
}

struct JoinRule {
  int axes = 2;  // Only so many of the first axes are compared.
  BoxRelation relation = BoxRelation::kOverlaps;
  // How far windows are widened. If it is not zero, a margin for rounding is added.
  float reach = 0;
  Empties empties = Empties::kMeetNothing;
  // Only entries that pass these take part: as windows, and in the tree that is searched.
  KeyFilter outer_keys{};
  KeyFilter inner_keys{};

  // Boxes decide among regular rows. Any other two shelves are paired in full or not at all.
  [[nodiscard]] bool meets(Shelf a, Shelf b) const {
    if (a == Shelf::kNull || b == Shelf::kNull) return false;
    if (a != Shelf::kEmpty && b != Shelf::kEmpty) return true;
    if (a == Shelf::kRegular || b == Shelf::kRegular) return empties == Empties::kMeetAll;
    return empties != Empties::kMeetNothing;
  }

  // The rule for the same pairs with the sides exchanged.
  [[nodiscard]] JoinRule mirrored() const {
    JoinRule rule = *this;
    if (relation == BoxRelation::kContains) rule.relation = BoxRelation::kWithin;
    if (relation == BoxRelation::kWithin) rule.relation = BoxRelation::kContains;
    std::swap(rule.outer_keys, rule.inner_keys);
    return rule;
  }
};

}  // namespace rtreebulk
