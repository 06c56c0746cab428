// How far to work ahead. The stride doubles while that pays, so that the work which is lost when
// the query stops needing it is less than what was saved before. When it does not pay, rows go the
// plain way for a while, and then a short stride is tried again.
#pragma once

#include <algorithm>
#include <cstddef>

namespace rtreebulk::pg::probe {

class Stride {
 public:
  static constexpr size_t kShortest = 16;

  // Counts a row, and says whether it is to go the plain way.
  bool rests() { return rest_ > 0 && rest_-- > 0; }
  [[nodiscard]] size_t rows() const { return rows_; }

  // Searching ahead costs about a third of what a plain search does.
  static bool is_well_used(size_t used, size_t rows) { return used * 3 >= rows; }

  void shorten() { rows_ = kShortest; }
  void judge(bool has_paid, size_t rows) {
    if (has_paid) {
      rows_ = std::clamp(rows * 2, rows_, kLongest);
      next_rest_ = std::max(next_rest_ / 2, kShortestRest);
    } else {
      shorten();
      rest_ = next_rest_;
      next_rest_ = std::min(next_rest_ * 2, kLongestRest);
    }
  }

 private:
  static constexpr size_t kLongest = size_t{1} << 17;
  static constexpr size_t kShortestRest = 256;
  static constexpr size_t kLongestRest = 16384;

  size_t rows_ = kShortest;
  size_t rest_ = 0;
  size_t next_rest_ = kShortestRest;
};

}  // namespace rtreebulk::pg::probe
