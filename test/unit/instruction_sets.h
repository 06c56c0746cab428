// Runs a test of the kernels with each instruction set that this processor has.
#pragma once

#include <hwy/targets.h>

#include <functional>
#include <string>

#include "require.h"
#include "rtreebulk/base/kernels.h"

namespace rtreebulk::test {

inline void in_each_instruction_set(const std::function<void()>& body) {
  struct Restore {
    ~Restore() { hwy::SetSupportedTargetsForTest(0); }
  } const restore;
  for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    REQUIRE(std::string(kernels::instruction_set()) == hwy::TargetName(target));
    body();
  }
}

}  // namespace rtreebulk::test
