#include "core/base/router.h"

#include <algorithm>
#include <cstring>
#include <limits>

namespace rtreebulk {
namespace {

// The children's median extent. Where most have a single value, it is the least step between two,
// so that another value weighs as much as a whole child's width on any other axis.
double unit_of(std::span<const Link<kWide>> children, int d) {
  std::vector<double> lengths;
  for (const Link<kWide>& child : children) lengths.push_back(child.box.extent(d));
  const auto median = lengths.begin() + static_cast<ptrdiff_t>((lengths.size() - 1) / 2);
  std::ranges::nth_element(lengths, median);
  if (*median > 0) return *median;
  std::vector<float> bounds;
  for (const Link<kWide>& child : children) {
    bounds.insert(bounds.end(), {child.box.lo[d], child.box.hi[d]});
  }
  std::ranges::sort(bounds);
  double least = kInfinity;
  for (size_t i = 1; i < bounds.size(); ++i) {
    if (bounds[i] > bounds[i - 1]) least = std::min(least, double{bounds[i]} - bounds[i - 1]);
  }
  return least;
}

}  // namespace

template <int D>
Router<D>::Router(std::span<const Link<D>> children)
    : children_(children.size()),
      stride_(divide_up(children.size(), kRunLength) * kRunLength),
      axes_(bounds_of(children)),
      values_(stride_ * (2 * D + 1)) {
  if constexpr (D == kWide) {
    for (int i = 0; i < axes_.size(); ++i) scales_[i] = 1 / unit_of(children, axes_[i]);
  }
  // Small enough to matter only among the children that contain a box, or nearly do.
  constexpr double kSizePenalty = 1.0 / 512;
  float* penalties = &values_[stride_ * 2 * D];
  std::fill_n(penalties, stride_, kInfinity);
  for (size_t i = 0; i < children.size(); ++i) {
    const Box<D> box = scaled(children[i].box);
    for (size_t d = 0; d < D; ++d) {
      values_[stride_ * 2 * d + i] = box.lo[d];
      values_[stride_ * (2 * d + 1) + i] = box.hi[d];
    }
    const double margin = (D == kWide ? Axes<D>(box) : axes_).margin(box);
    penalties[i] = static_cast<float>(margin * kSizePenalty);
  }
}

// In a wide tree, the axes that tell the children apart come first and the others are zero.
template <int D>
Box<D> Router<D>::scaled(const Box<D>& box) const {
  if (D != kWide) return box;
  constexpr double kLargest = 0x1p120;
  Box<D> result{};
  for (int i = 0; i < axes_.size(); ++i) {
    const int d = axes_[i];
    result.lo[i] = static_cast<float>(std::clamp(box.lo[d] * scales_[i], -kLargest, kLargest));
    result.hi[i] = static_cast<float>(std::clamp(box.hi[d] * scales_[i], -kLargest, kLargest));
    // A missing axis enlarges nothing.
    if (std::isinf(box.lo[d])) std::swap(result.lo[i], result.hi[i]);
  }
  return result;
}

template <int D>
Columns Router<D>::columns() const {
  Columns columns{};
  columns.dimensions = D;
  if (D == kWide && axes_.size() <= kPlaceAxes) columns.dimensions = std::max(2, axes_.size());
  columns.count = std::min<size_t>(children_, std::numeric_limits<uint16_t>::max());
  for (size_t d = 0; d < D; ++d) {
    columns.lo[d] = &values_[stride_ * 2 * d];
    columns.hi[d] = &values_[stride_ * (2 * d + 1)];
  }
  return columns;
}

template <int D>
void Router<D>::route(const Box<D>& first, size_t stride, std::span<uint16_t> out) const {
  const Columns targets = columns();
  if (D != kWide) {
    kernels::route(targets, penalty(), first.lo.data(), stride, out.size(), out.data());
    return;
  }
  constexpr size_t kAtOnce = 64;
  const auto axes = static_cast<size_t>(targets.dimensions);
  std::array<std::array<float, size_t{2} * D>, kAtOnce> boxes;
  for (size_t at = 0; at < out.size(); at += kAtOnce) {
    const size_t count = std::min(kAtOnce, out.size() - at);
    for (size_t i = 0; i < count; ++i) {
      const char* item = reinterpret_cast<const char*>(&first) + (at + i) * stride;
      const Box<D> box = scaled(*reinterpret_cast<const Box<D>*>(item));
      std::memcpy(boxes[i].data(), box.lo.data(), sizeof box.lo);
      std::memcpy(boxes[i].data() + axes, box.hi.data(), sizeof box.hi);
    }
    kernels::route(targets, penalty(), boxes[0].data(), sizeof boxes[0], count, &out[at]);
  }
}

template <int D>
size_t Router<D>::route(const Box<D>& box) const {
  uint16_t child = 0;
  route(box, 0, {&child, 1});
  return child;
}

#define INSTANTIATE(D) template class Router<D>;
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
