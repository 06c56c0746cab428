// Lets the code that fetches a join's rows have the entries of dead ones marked.
#pragma once

#include <span>

#include "rtreebulk/base/entry.h"

namespace rtreebulk::pg {

// Both throw C++ exceptions.
class DeadEntries {
 public:
  // The rows that are fetched from now on come from the leaves read since the last call.
  virtual void begin_portion() = 0;
  // For rows of this portion that are dead to all, in table order.
  virtual void mark(std::span<const Tid> dead) = 0;

 protected:
  ~DeadEntries() = default;
};

}  // namespace rtreebulk::pg
