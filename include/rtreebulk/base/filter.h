// A condition on boxes: a closed range for each bound. Every box operator is one, and so is any
// conjunction of them.
#pragma once

#include <algorithm>
#include <array>

#include "rtreebulk/base/box.h"

namespace rtreebulk {

// An entry passes if lo_min <= lo <= lo_max and hi_min <= hi <= hi_max on this axis.
struct AxisFilter {
  float lo_min = -kInfinity;
  float lo_max = kInfinity;
  float hi_min = -kInfinity;
  float hi_max = kInfinity;

  void narrow(const AxisFilter& other) {
    lo_min = std::max(lo_min, other.lo_min);
    lo_max = std::min(lo_max, other.lo_max);
    hi_min = std::max(hi_min, other.hi_min);
    hi_max = std::min(hi_max, other.hi_max);
  }
};

template <int D>
struct Filter {
  std::array<AxisFilter, D> axes{};

  static Filter overlapping(const Box<D>& window) {
    Filter filter;
    for (int d = 0; d < D; ++d) filter.axes[d] = {.lo_max = window.hi[d], .hi_min = window.lo[d]};
    return filter;
  }

  // The filter that a box passes if an entry inside it could pass this one.
  [[nodiscard]] Filter for_enclosing() const {
    Filter filter;
    for (int d = 0; d < D; ++d) {
      filter.axes[d] = {.lo_max = std::min(axes[d].lo_max, axes[d].hi_max),
                        .hi_min = std::max(axes[d].lo_min, axes[d].hi_min)};
    }
    return filter;
  }

  // What is left of the filter for rows that have no place.
  [[nodiscard]] Filter on_other_keys() const {
    Filter filter;
    for (int d = kPlaceAxes; d < D; ++d) filter.axes[d] = axes[d];
    return filter;
  }

  [[nodiscard]] bool passes(const Box<D>& box) const {
    bool result = true;
    for (int d = 0; d < D; ++d) {
      result &= axes[d].lo_min <= box.lo[d] && box.lo[d] <= axes[d].lo_max &&
                axes[d].hi_min <= box.hi[d] && box.hi[d] <= axes[d].hi_max;
    }
    return result;
  }
};

}  // namespace rtreebulk
