// Pairs of an outer and an inner row, in the order in which PostGIS tests them fastest.
#pragma once

#include "pg/server/compat.h"

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "pg/join/rows.h"
#include "rtreebulk/base/growing_array.h"

namespace rtreebulk::pg {

struct RowPair {
  uint32_t outer;
  uint32_t inner;
};

// Pairs are added inner row by inner row. It throws C++ exceptions.
class PairList {
 public:
  // Empties the list and makes room for `capacity` pairs.
  void reset(size_t capacity) {
    pairs_.clear();
    pairs_.reserve(capacity);
  }
  void add(RowPair pair) { pairs_.push_back(pair); }
  [[nodiscard]] std::span<const RowPair> pairs() const { return pairs_.items(); }
  // It throws nothing itself.
  void keep_if(const std::function<bool(RowPair)>& passes);

  // Puts the pairs of each outer row together. There are `outer_rows` of those.
  void group_by_outer(size_t outer_rows);
  // PostGIS prepares a value that comes twice in a row. Each pair goes with the others of that one
  // of its two rows which gains more from this.
  void group_by_gain(const Rows& outer, size_t outer_rows, const Rows& inner);

 private:
  void count_by_outer(std::span<const RowPair> pairs, size_t outer_rows);
  void append_moved_by_outer(size_t outer_rows);

  GrowingArray<RowPair> pairs_;
  GrowingArray<RowPair> moved_;
  std::vector<uint32_t> counts_;  // Shifted by one.
};

}  // namespace rtreebulk::pg
