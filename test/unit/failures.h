// Makes an operation fail at each point where the server could make it fail.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>

#include "memory_store.h"

namespace rtreebulk::test {

enum class Fault : uint8_t {
  kWrite,       // A full disk, or a crash: the pages stay as they were at that write.
  kInterrupt,   // A cancel or a failed read, at a page lock or a check for interrupts.
  kAllocation,  // Any operator new or realloc().
};

// Runs `operation` so that the fault strikes after it has passed `spared` such points. True if it
// struck, in which case the operation must have passed the exception on. To fail everywhere in
// turn, call it on a fresh copy of the index with 0, 1, ... until it returns false.
bool run_with_fault(MemoryStore& store, Fault fault, int64_t spared,
                    const std::function<void()>& operation);

// Allocations succeed while one of these lives, for a test's own bookkeeping inside an operation.
class FailurePause {
 public:
  FailurePause();
  ~FailurePause();
  FailurePause(const FailurePause&) = delete;
  FailurePause& operator=(const FailurePause&) = delete;

 private:
  int64_t allocations_left_;
};

}  // namespace rtreebulk::test
