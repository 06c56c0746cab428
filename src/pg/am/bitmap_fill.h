// Adds a scan's rows to the server's bitmap, which is empty at first. It throws C++ exceptions.
#pragma once

#include "pg/server/compat.h"

#include <algorithm>
#include <span>
#include <vector>

#include "pg/index/index.h"
#include "pg/server/guard.h"
#include "rtreebulk/base/sorter.h"

extern "C" {
#include "nodes/tidbitmap.h"
}

namespace rtreebulk::pg {

class BitmapFill {
 public:
  explicit BitmapFill(TIDBitmap* bitmap) : bitmap_(bitmap) {}

  void add(std::vector<Tid>& tids, bool recheck) {
    if (tids.empty()) return;
    // The bitmap looks a page up once for each run of TIDs on it.
    sort_tids(tids);
    pointers_.resize(tids.size());
    std::ranges::transform(tids, pointers_.begin(), row_of_entry);
    call_server([&] {
      tbm_add_tuples(bitmap_, pointers_.data(), static_cast<int>(pointers_.size()), recheck);
    });
    rows_ += static_cast<int64>(tids.size());
    for (size_t i = 0; i < tids.size(); ++i) {
      runs_ += i == 0 || block_of(tids[i]) != block_of(tids[i - 1]) ? 1 : 0;
    }
    blocks_ = std::max(blocks_, int64{block_of(tids.back())} + 1);
  }

  [[nodiscard]] int64 rows() const { return rows_; }

  // Whether it may have more pages than fit work_mem, and so has forgotten which rows of some
  // match.
  [[nodiscard]] bool may_be_lossy() const {
    return std::min(runs_, blocks_) > tbm_calculate_entries(kilobytes(work_mem));
  }

 private:
  TIDBitmap* bitmap_;
  std::vector<ItemPointerData> pointers_;
  int64 rows_ = 0;
  // Each is at least the number of pages in the bitmap.
  int64 runs_ = 0;
  int64 blocks_ = 0;
};

}  // namespace rtreebulk::pg
