// Keeps huge boxes from widening the nodes of small ones. One country among a leaf's buildings
// sends every probe in the country to that leaf; packed with other countries it costs one.
#pragma once

#include <cstddef>
#include <span>

#include "rtreebulk/base/entry.h"

namespace rtreebulk {

// The extents above which a box is oversized among `entries`, were they cut into `parts` tiles.
// Most of the entries are within them.
template <int D>
class SizeLimit {
 public:
  SizeLimit() = default;
  SizeLimit(std::span<const Entry<D>> entries, size_t parts);

  [[nodiscard]] bool exceeded_by(const Box<D>& box) const {
    int axes = 0;
    for (int d = 0; d < D; ++d) axes += box.hi[d] - box.lo[d] > extents_[d] ? 1 : 0;
    return axes > 0;
  }
  [[nodiscard]] float extent(int d) const { return extents_[d]; }

 private:
  std::array<float, D> extents_;
};

// Moves the oversized entries to the end if parts of their own would cost probes less, and returns
// how many entries stay in front: all, or at least half.
template <int D>
size_t set_oversized_aside(std::span<Entry<D>> entries, size_t parts);

}  // namespace rtreebulk
