#include "rtreebulk/base/growing_array.h"

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>

#ifdef MADV_HUGEPAGE
#include <malloc.h>
#endif

namespace rtreebulk {

void* regrow(void* memory, size_t bytes) {
  void* grown = std::realloc(memory, bytes);
  if (grown == nullptr) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  // Touching new memory 4 kB at a time can cost more than the sort that it is for. The advice
  // covers the block's whole mapping, which realloc() could not move if it were split.
  constexpr size_t kHugePage = size_t{2} << 20;
  if (bytes >= kHugePage) {
    static const auto page = static_cast<uintptr_t>(sysconf(_SC_PAGESIZE));
    const uintptr_t before = reinterpret_cast<uintptr_t>(grown) % page;
    madvise(static_cast<char*>(grown) - before, before + malloc_usable_size(grown), MADV_HUGEPAGE);
  }
#endif
  return grown;
}

}  // namespace rtreebulk
