// What a scan has done so far, so that after a restart it repeats nothing. It then also reads only
// the entry pages that are new, and so ends however busy the writers are.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "rtreebulk/search/tid_set.h"

namespace rtreebulk {

class Progress {
 public:
  void clear() {
    restarted_ = false;
    returned_.clear();
    finished_.clear();
    sorted_ = 0;
  }

  void restart() {
    restarted_ = true;
    const auto unsorted = finished_.begin() + static_cast<ptrdiff_t>(sorted_);
    std::sort(unsorted, finished_.end());
    std::inplace_merge(finished_.begin(), unsorted, finished_.end());
    sorted_ = finished_.size();
  }

  // Notes that the entry is being returned. False if it has been before.
  bool claim(Tid tid) {
    if (restarted_) return returned_.insert(tid);
    returned_.add(tid);
    return true;
  }

  void finish(PageId page) { finished_.push_back(page); }
  // Whether the page was finished before the last restart.
  [[nodiscard]] bool is_finished(PageId page) const {
    return std::binary_search(finished_.data(), finished_.data() + sorted_, page);
  }

 private:
  bool restarted_ = false;
  TidSet returned_;
  std::vector<PageId> finished_;  // The first `sorted_` are in order.
  size_t sorted_ = 0;
};

}  // namespace rtreebulk
