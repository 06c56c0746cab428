#include "rtreebulk/search/sweep.h"

// Highway compiles this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/search/sweep.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace rtreebulk::kernels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Bounds = hn::CappedTag<float, kSweepSlack>;
using Numbers = hn::RebindToUnsigned<Bounds>;

// It asks which windows lie apart from the box, so that NaN passes.
template <int Axes>
HWY_INLINE auto Overlapping(const WindowColumns& windows, size_t at, const Box<Axes>& box) {
  const Bounds f;
  auto pass = hn::FirstN(f, std::min(windows.count - at, kSweepSlack));
  HWY_UNROLL(4)
  for (int d = 0; d < Axes; ++d) {
    pass = hn::AndNot(hn::Gt(hn::LoadU(f, windows.lo[d] + at), hn::Set(f, box.hi[d])), pass);
    pass = hn::AndNot(hn::Lt(hn::LoadU(f, windows.hi[d] + at), hn::Set(f, box.lo[d])), pass);
  }
  return pass;
}

template <class Mask>
HWY_INLINE size_t AppendNumbers(const uint32_t* numbers, Mask pass, uint32_t* out) {
  const Numbers u;
  hn::StoreU(hn::Compress(hn::LoadU(u, numbers), hn::RebindMask(u, pass)), u, out);
  return hn::CountTrue(Bounds(), pass);
}

// The columns come by value, so that the compiler need not load them again after every store.
template <int Axes>
size_t SelectIn(const WindowColumns from, const float* lo, const float* hi,
                const WindowColumns to) {
  const Bounds f;
  Box<Axes> box;
  std::copy_n(lo, Axes, box.lo.begin());
  std::copy_n(hi, Axes, box.hi.begin());
  size_t count = 0;
  for (size_t at = 0; at < from.count; at += hn::Lanes(f)) {
    const auto pass = Overlapping(from, at, box);
    if (hn::AllFalse(f, pass)) continue;
    HWY_UNROLL(4)
    for (int d = 0; d < Axes; ++d) {
      hn::StoreU(hn::Compress(hn::LoadU(f, from.lo[d] + at), pass), f, to.lo[d] + count);
      hn::StoreU(hn::Compress(hn::LoadU(f, from.hi[d] + at), pass), f, to.hi[d] + count);
    }
    count += AppendNumbers(from.numbers + at, pass, to.numbers + count);
  }
  return count;
}

void Select(const WindowColumns& from, const float* lo, const float* hi, WindowColumns& to) {
  to.count = from.axes == 2   ? SelectIn<2>(from, lo, hi, to)
             : from.axes == 3 ? SelectIn<3>(from, lo, hi, to)
                              : SelectIn<4>(from, lo, hi, to);
}

template <int Axes>
size_t SweepIn(const WindowColumns windows, const Columns& boxes, size_t i, size_t enough,
               uint32_t* out, uint32_t* ends) {
  for (size_t count = 0; i < boxes.count && count < enough; ++i) {
    Box<Axes> box;
    HWY_UNROLL(4)
    for (int d = 0; d < Axes; ++d) {
      box.lo[d] = boxes.lo[d][i];
      box.hi[d] = boxes.hi[d][i];
    }
    for (size_t at = 0; at < windows.count; at += hn::Lanes(Bounds())) {
      count += AppendNumbers(windows.numbers + at, Overlapping(windows, at, box), out + count);
    }
    ends[i] = static_cast<uint32_t>(count);
  }
  return i;
}

size_t Sweep(const WindowColumns& windows, const Columns& boxes, size_t first, size_t enough,
             uint32_t* out, uint32_t* ends) {
  const auto sweep = windows.axes == 2 ? SweepIn<2> : windows.axes == 3 ? SweepIn<3> : SweepIn<4>;
  return sweep(windows, boxes, first, enough, out, ends);
}

}  // namespace rtreebulk::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rtreebulk::kernels {

HWY_EXPORT(Select);
HWY_EXPORT(Sweep);

void select(const WindowColumns& from, const float* lo, const float* hi, WindowColumns& to) {
  HWY_DYNAMIC_DISPATCH(Select)(from, lo, hi, to);
}

size_t sweep(const WindowColumns& windows, const Columns& boxes, size_t first, size_t enough,
             uint32_t* out, uint32_t* ends) {
  return HWY_DYNAMIC_DISPATCH(Sweep)(windows, boxes, first, enough, out, ends);
}

}  // namespace rtreebulk::kernels
#endif
