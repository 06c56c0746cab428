// States an invariant of our own code. A broken one usually gives a wrong answer only on rare data,
// so the unit tests and a server that is built with assertions stop at once instead.
//
// Other builds compile the condition but never evaluate it. Bad input and damaged pages are no
// matter for an assertion: they get an error in every build.
#pragma once

namespace rtreebulk {

#ifdef RTREEBULK_ASSERTIONS
inline constexpr bool kChecksAssertions = true;
#else
inline constexpr bool kChecksAssertions = false;
#endif

[[noreturn]] void fail_assertion(const char* condition, const char* file, int line);

}  // namespace rtreebulk

#define RTREEBULK_ASSERT(condition)               \
  (!::rtreebulk::kChecksAssertions || (condition) \
       ? static_cast<void>(0)                     \
       : ::rtreebulk::fail_assertion(#condition, __FILE__, __LINE__))
