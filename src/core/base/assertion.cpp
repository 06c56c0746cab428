#include "rtreebulk/base/assertion.h"

#include <cstdio>
#include <cstdlib>

namespace rtreebulk {

// The line begins as the server's own do, so that the tests find it in the log.
void fail_assertion(const char* condition, const char* file, int line) {
  static_cast<void>(
      std::fprintf(stderr, "TRAP: %s does not hold at %s:%d\n", condition, file, line));
  std::abort();
}

}  // namespace rtreebulk
