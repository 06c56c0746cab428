// The part of Highway's run-time library that its dispatch needs.
//
// That library calibrates a timer whenever it is loaded, which would cost every connection and
// every parallel worker several milliseconds. So only Highway's headers are used. These symbols are
// hidden, and do not meet those of a copy that another extension loads.
#include <hwy/targets.h>

namespace hwy {
namespace {

int64_t targets_for_test = 0;

// Other processors take the instruction set that the compiler was told of.
int64_t detect_targets() {
  int64_t targets = HWY_STATIC_TARGET;
#if HWY_ARCH_X86
#define HAS(feature) (__builtin_cpu_supports(feature) != 0)
  if (!(HAS("sse4.1") && HAS("sse4.2") && HAS("pclmul") && HAS("aes"))) return targets;
  targets |= HWY_SSE4;
  if (!(HAS("avx2") && HAS("bmi") && HAS("bmi2") && HAS("fma"))) return targets;
  targets |= HWY_AVX2;
  if (HAS("avx512f") && HAS("avx512vl") && HAS("avx512dq") && HAS("avx512bw") && HAS("avx512cd")) {
    targets |= HWY_AVX3;
  }
#undef HAS
#endif
  return targets;
}

}  // namespace

ChosenTarget& GetChosenTarget() {
  static constinit ChosenTarget chosen;
  return chosen;
}

int64_t SupportedTargets() { return targets_for_test != 0 ? targets_for_test : detect_targets(); }

void SetSupportedTargetsForTest(int64_t targets) {
  targets_for_test = targets;
  GetChosenTarget().DeInit();
}

}  // namespace hwy
