// Property tests. RapidCheck draws only a seed and a size, and shrinks the size; plain code makes
// the data from them. That keeps its templates, which are slow to compile, in one file.
#pragma once

#include <gtest/gtest.h>

#include <cstddef>

#include "data.h"
#include "require.h"

namespace rtreebulk::test {

using Property = void (*)(Random& random, size_t size);

// Fails the running test unless the property holds `runs` times, for sizes up to `largest`. It
// fails by an exception or by a GoogleTest assertion. RTREEBULK_RUNS_FACTOR multiplies the runs.
void for_all(const char* label, int runs, size_t largest, Property property);

}  // namespace rtreebulk::test

// Opens the body of a test that sees `D`, `random` and `size`, and runs in every dimension count.
#define PROPERTY(suite, name, runs, largest)                \
  template <int D>                                          \
  void suite##name(Random& random, size_t size);            \
  TEST(suite, name) {                                       \
    for_all("2 dimensions", runs, largest, suite##name<2>); \
    for_all("3 dimensions", runs, largest, suite##name<3>); \
    for_all("4 dimensions", runs, largest, suite##name<4>); \
  }                                                         \
  template <int D>                                          \
  void suite##name(Random& random, size_t size)
