// An upper bound on the pages of a bitmap that one scan alone fills.
#pragma once

#include "pg/server/compat.h"

#include <algorithm>
#include <span>

#include "pg/index/index.h"

extern "C" {
#include "nodes/tidbitmap.h"
}

namespace rtreebulk::pg {

class BitmapPages {
 public:
  void add(std::span<const Tid> sorted) {
    if (sorted.empty()) return;
    for (size_t i = 0; i < sorted.size(); ++i) {
      runs_ += i == 0 || block_of(sorted[i]) != block_of(sorted[i - 1]) ? 1 : 0;
    }
    blocks_ = std::max(blocks_, int64{block_of(sorted.back())} + 1);
  }

  // With more pages than fit work_mem, a bitmap forgets which rows of some of them match.
  [[nodiscard]] bool may_be_lossy() const {
    return std::min(runs_, blocks_) > tbm_calculate_entries(kilobytes(work_mem));
  }

 private:
  // Each is at least the number of pages.
  int64 runs_ = 0;
  int64 blocks_ = 0;
};

}  // namespace rtreebulk::pg
