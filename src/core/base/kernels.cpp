#include "rtreebulk/base/kernels.h"

#include <cfloat>
#include <cstring>

// Highway compiles this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/base/kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace rtreebulk::kernels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::CappedTag<float, 16>;

RunMask Match(const Columns& boxes, const AxisFilter* filter) {
  const Floats f;
  uint64_t result = 0;
  for (size_t i = 0; i < boxes.count; i += hn::Lanes(f)) {
    auto pass = hn::FirstN(f, boxes.count - i);
    for (int d = 0; d < boxes.dimensions; ++d) {
      const auto lo = hn::LoadU(f, boxes.lo[d] + i);
      const auto hi = hn::LoadU(f, boxes.hi[d] + i);
      pass = hn::And(pass, hn::And(hn::Ge(lo, hn::Set(f, filter[d].lo_min)),
                                   hn::Le(lo, hn::Set(f, filter[d].lo_max))));
      pass = hn::And(pass, hn::And(hn::Ge(hi, hn::Set(f, filter[d].hi_min)),
                                   hn::Le(hi, hn::Set(f, filter[d].hi_max))));
    }
    std::array<uint8_t, 8> bits{};
    hn::StoreMaskBits(f, pass, bits.data());
    result |= (uint64_t{bits[0]} | uint64_t{bits[1]} << 8) << i;
  }
  return static_cast<RunMask>(result);
}

void Distances(const Columns& boxes, const float* lo, const float* hi, int axes, float* out) {
  constexpr float kLargestGap = 0x1p62F;      // Four of their squares are still finite.
  constexpr float kShrink = 1 - 0x1p-20F;     // Covers this function's own rounding.
  constexpr float kDoubleError = 0x1p-36F;    // Covers the exact distance's, for each unit of size.
  constexpr float kUnderflowSize = 0x1p-24F;  // Covers squares too small for a float.
  const Floats f;
  const auto zero = hn::Zero(f);
  for (size_t i = 0; i < kRunLength; i += hn::Lanes(f)) {
    auto sum = zero;
    auto size = hn::Set(f, kUnderflowSize);
    for (int d = 0; d < axes; ++d) {
      if (std::isinf(lo[d])) continue;
      const auto box_lo = hn::LoadU(f, boxes.lo[d] + i);
      const auto box_hi = hn::LoadU(f, boxes.hi[d] + i);
      auto gap = hn::Max(hn::Sub(box_lo, hn::Set(f, hi[d])), hn::Sub(hn::Set(f, lo[d]), box_hi));
      gap = hn::Min(hn::Max(gap, zero), hn::Set(f, kLargestGap));
      sum = hn::MulAdd(gap, gap, sum);
      size = hn::Max(size, hn::Set(f, std::max(std::abs(lo[d]), std::abs(hi[d]))));
      // Further axes may be missing, which must not make a node's bound exceed its entries'.
      if (d < 2) size = hn::Max(size, hn::Max(hn::Abs(box_lo), hn::Abs(box_hi)));
    }
    const auto bound =
        hn::NegMulAdd(size, hn::Set(f, kDoubleError), hn::Mul(hn::Sqrt(sum), hn::Set(f, kShrink)));
    hn::StoreU(hn::Max(bound, zero), f, out + i);
  }
}

template <int D>
void RouteIn(const Columns& targets, const float* penalty, const float* first, size_t stride,
             size_t count, uint16_t* out) {
  const Floats f;
  const hn::RebindToSigned<Floats> k;
  const auto zero = hn::Zero(f);
  // Costs are not negative, so their bits order like integers; the low ones carry the index.
  const auto index_mask = static_cast<int32_t>(std::bit_ceil(targets.count + kRunLength) - 1);
  const auto cost_mask = hn::Set(k, ~index_mask);
  const auto step = hn::Set(k, static_cast<int32_t>(hn::Lanes(f)));
  for (size_t item = 0; item < count; ++item) {
    Box<D> box;
    std::memcpy(&box, reinterpret_cast<const char*>(first) + item * stride, sizeof box);
    for (int d = 1; d < D; ++d) {
      // A missing axis enlarges nothing.
      if (std::isinf(box.lo[d])) std::swap(box.lo[d], box.hi[d]);
    }
    auto best = hn::Set(k, INT32_MAX);
    auto index = hn::Iota(k, 0);
    for (size_t i = 0; i < targets.count; i += hn::Lanes(f)) {
      auto cost = hn::LoadU(f, penalty + i);
      for (int d = 0; d < D; ++d) {
        const auto below = hn::Sub(hn::LoadU(f, targets.lo[d] + i), hn::Set(f, box.lo[d]));
        const auto beyond = hn::Sub(hn::Set(f, box.hi[d]), hn::LoadU(f, targets.hi[d] + i));
        cost = hn::Add(cost, hn::Add(hn::Max(below, zero), hn::Max(beyond, zero)));
      }
      best = hn::Min(best, hn::Or(hn::And(hn::BitCast(k, cost), cost_mask), index));
      index = hn::Add(index, step);
    }
    const size_t target = hn::GetLane(hn::MinOfLanes(k, best)) & index_mask;
    out[item] = static_cast<uint16_t>(std::min(target, targets.count - 1));
  }
}

void Route(const Columns& targets, const float* penalty, const float* first, size_t stride,
           size_t count, uint16_t* out) {
  if (targets.dimensions == 2) RouteIn<2>(targets, penalty, first, stride, count, out);
  if (targets.dimensions == 3) RouteIn<3>(targets, penalty, first, stride, count, out);
  if (targets.dimensions == 4) RouteIn<4>(targets, penalty, first, stride, count, out);
  if (targets.dimensions == kWide) RouteIn<kWide>(targets, penalty, first, stride, count, out);
}

const char* InstructionSet() { return hwy::TargetName(HWY_TARGET); }

}  // namespace rtreebulk::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rtreebulk::kernels {

HWY_EXPORT(Match);
HWY_EXPORT(Distances);
HWY_EXPORT(Route);
HWY_EXPORT(InstructionSet);

RunMask match(const Columns& boxes, const AxisFilter* filter) {
  return HWY_DYNAMIC_DISPATCH(Match)(boxes, filter);
}

void distances(const Columns& boxes, const float* lo, const float* hi, int axes, float* out) {
  HWY_DYNAMIC_DISPATCH(Distances)(boxes, lo, hi, axes, out);
}

void route(const Columns& targets, const float* penalty, const float* first, size_t stride,
           size_t count, uint16_t* out) {
  HWY_DYNAMIC_DISPATCH(Route)(targets, penalty, first, stride, count, out);
}

const char* instruction_set() { return HWY_DYNAMIC_DISPATCH(InstructionSet)(); }

}  // namespace rtreebulk::kernels
#endif
