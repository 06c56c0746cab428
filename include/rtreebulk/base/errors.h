// The faults that the core reports. The page store's own exceptions pass through it.
#pragma once

#include <stdexcept>
#include <string>

#include "rtreebulk/base/entry.h"

namespace rtreebulk {

class CorruptIndex : public std::runtime_error {
 public:
  CorruptIndex(BlockNo block, const std::string& what) : std::runtime_error(what), block_(block) {}
  [[nodiscard]] BlockNo block() const { return block_; }

 private:
  BlockNo block_;
};

// A link leads to a page that has been freed. That is damage only if the link is up to date, as it
// is under the writer lock.
class LostPage : public CorruptIndex {
 public:
  explicit LostPage(BlockNo block)
      : CorruptIndex(block, "A link leads to a free or reused page.") {}
};

// The index was written in a format version that this build does not know.
class UnknownFormat : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace rtreebulk
