#include "core/base/router.h"

#include <limits>

namespace rtreebulk {

template <int D>
Router<D>::Router(std::span<const Link<D>> children)
    : children_(children.size()),
      stride_(divide_up(children.size(), kRunLength) * kRunLength),
      values_(stride_ * (2 * D + 1)) {
  // Small enough to matter only among the children that contain a box, or nearly do.
  constexpr double kSizePenalty = 1.0 / 512;
  const Axes<D> axes(bounds_of(children));
  float* penalties = &values_[stride_ * 2 * D];
  std::fill_n(penalties, stride_, kInfinity);
  for (size_t i = 0; i < children.size(); ++i) {
    for (size_t d = 0; d < D; ++d) {
      values_[stride_ * 2 * d + i] = children[i].box.lo[d];
      values_[stride_ * (2 * d + 1) + i] = children[i].box.hi[d];
    }
    penalties[i] = static_cast<float>(axes.margin(children[i].box) * kSizePenalty);
  }
}

template <int D>
Columns Router<D>::columns() const {
  Columns columns{};
  columns.dimensions = D;
  columns.count = std::min<size_t>(children_, std::numeric_limits<uint16_t>::max());
  for (size_t d = 0; d < D; ++d) {
    columns.lo[d] = &values_[stride_ * 2 * d];
    columns.hi[d] = &values_[stride_ * (2 * d + 1)];
  }
  return columns;
}

template <int D>
size_t Router<D>::route(const Box<D>& box) const {
  uint16_t child = 0;
  kernels::route(columns(), penalty(), box.lo.data(), 0, 1, &child);
  return child;
}

#define INSTANTIATE(D) template class Router<D>;
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
