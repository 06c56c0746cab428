#include "core/search/choice.h"

// Highway compiles this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/search/choice.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace rtreebulk::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Keys = hn::CappedTag<int32_t, 16>;

// Returns the least.
int32_t MakeKeys(const float* distances, size_t count, int32_t* keys) {
  const Keys k;
  const hn::Rebind<float, Keys> f;
  const auto none = hn::Set(k, Choice::kNoKey);
  const auto distance_bits = hn::Set(k, Choice::kNoKey & ~Choice::kPlaceMask);
  auto least = none;
  for (size_t i = 0; i < kRunLength; i += hn::Lanes(k)) {
    const auto places = hn::Iota(k, static_cast<int32_t>(i));
    const auto bits = hn::And(hn::BitCast(k, hn::LoadU(f, distances + i)), distance_bits);
    const auto some = hn::IfThenElse(hn::Lt(places, hn::Set(k, static_cast<int32_t>(count))),
                                     hn::Or(bits, places), none);
    hn::StoreU(some, k, keys + i);
    least = hn::Min(least, some);
  }
  return hn::GetLane(hn::MinOfLanes(k, least));
}

int32_t LeastAbove(const int32_t* keys, int32_t last) {
  const Keys k;
  auto least = hn::Set(k, Choice::kNoKey);
  for (size_t i = 0; i < kRunLength; i += hn::Lanes(k)) {
    const auto some = hn::LoadU(k, keys + i);
    least = hn::IfThenElse(hn::Gt(some, hn::Set(k, last)), hn::Min(least, some), least);
  }
  return hn::GetLane(hn::MinOfLanes(k, least));
}

}  // namespace rtreebulk::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rtreebulk {

HWY_EXPORT(MakeKeys);
HWY_EXPORT(LeastAbove);

void Choice::start(const float* distances, size_t count) {
  least_ = HWY_DYNAMIC_DISPATCH(MakeKeys)(distances, count, keys_.data());
}

void Choice::advance() { least_ = HWY_DYNAMIC_DISPATCH(LeastAbove)(keys_.data(), least_); }

}  // namespace rtreebulk
#endif
