// How much work a join takes on at a time.
#pragma once

#include "pg/server/compat.h"

#include <cstddef>

#include "pg/join/rows.h"

namespace rtreebulk::pg {

// Work starts small, and grows to what the processor's cache holds. Beyond that, it pays only if it
// saves visits to table pages, or preparing a large value again.
class Pace {
 public:
  // If the caller may stop early, each step is a small share of all before it, and so little is
  // done in vain wherever that is.
  explicit Pace(bool may_stop_early = false)
      : gradual_(may_stop_early), batch_(may_stop_early ? 4 : 8), portion_(batch_) {}

  // The outer rows of the next batch, and the inner entries of its next portion.
  size_t next_batch(const Rows& outer, const Rows& inner, bool prepares_again) {
    grow(batch_, outer, inner, prepares_again);
    if (!gradual_) portion_ = batch_;
    return batch_;
  }
  [[nodiscard]] size_t portion(size_t batch) const { return std::max(portion_, batch) * 2; }
  void after_portion(const Rows& outer, const Rows& inner, bool prepares_again) {
    grow(portion_, outer, inner, prepares_again);
    if (!gradual_) batch_ = portion_;
  }

 private:
  void grow(size_t& size, const Rows& outer, const Rows& inner, bool prepares_again) const {
    constexpr size_t kCacheSized = 8192;
    constexpr size_t kLargest = size_t{1} << 23;
    constexpr double kLargeKey = 1024;
    const auto gains = [&](const Rows& rows) {
      return rows.is_scattered() || (prepares_again && rows.mean_key_bytes() > kLargeKey);
    };
    if (size < kCacheSized || (size < kLargest && (gains(outer) || gains(inner)))) {
      size += gradual_ ? size / 6 + 1 : 3 * size;
    }
  }

  bool gradual_;
  size_t batch_;
  size_t portion_;
};

}  // namespace rtreebulk::pg
