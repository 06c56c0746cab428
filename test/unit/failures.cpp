#include "failures.h"

#include <cstdlib>
#include <new>
#include <utility>

#include "require.h"

namespace rtreebulk::test {
namespace {

int64_t allocations_until_failure = -1;

bool allocation_fails() { return allocations_until_failure-- == 0; }

}  // namespace

bool run_with_fault(MemoryStore& store, Fault fault, int64_t spared,
                    const std::function<void()>& operation) {
  int64_t& countdown = fault == Fault::kWrite       ? store.writes_until_failure
                       : fault == Fault::kInterrupt ? store.checks_until_interrupt
                                                    : allocations_until_failure;
  countdown = spared;
  bool thrown = true;
  try {
    operation();
    thrown = false;
  } catch (const InjectedFailure&) {
  } catch (const std::bad_alloc&) {
  } catch (...) {
    countdown = -1;
    throw;
  }
  const bool struck = std::exchange(countdown, -1) < 0;
  REQUIRE(thrown == struck);
  return struck;
}

FailurePause::FailurePause() : allocations_left_(std::exchange(allocations_until_failure, -1)) {}
FailurePause::~FailurePause() { allocations_until_failure = allocations_left_; }

}  // namespace rtreebulk::test

void* operator new(size_t bytes) {
  void* memory = rtreebulk::test::allocation_fails() ? nullptr : std::malloc(bytes);
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}
// The standard algorithms that use this one can do without the memory.
void* operator new(size_t bytes, const std::nothrow_t& /*tag*/) noexcept {
  return std::malloc(bytes);
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, size_t /*bytes*/) noexcept { std::free(memory); }

// The linker's --wrap sends the program's calls of realloc() here.
extern "C" void* __real_realloc(void* memory, size_t bytes);
extern "C" void* __wrap_realloc(void* memory, size_t bytes) {
  return rtreebulk::test::allocation_fails() ? nullptr : __real_realloc(memory, bytes);
}
