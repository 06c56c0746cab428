#include "pg/join/pair_list.h"

#include <numeric>

namespace rtreebulk::pg {
namespace {

// The bytes that need not be read again for each of a row's pairs, on average.
float gain(uint32_t bulk, size_t pairs) {
  return static_cast<float>(bulk) * (1 - 1 / static_cast<float>(pairs));
}

}  // namespace

void PairList::keep_if(const std::function<bool(RowPair)>& passes) {
  const std::span<const RowPair> all = pairs();
  pairs_.clear();
  for (const RowPair pair : all) {
    if (passes(pair)) add(pair);
  }
}

void PairList::count_by_outer(std::span<const RowPair> pairs, size_t outer_rows) {
  counts_.assign(outer_rows + 1, 0);
  for (const RowPair pair : pairs) ++counts_[pair.outer + 1];
}

void PairList::append_moved_by_outer(size_t outer_rows) {
  count_by_outer(moved_.items(), outer_rows);
  std::partial_sum(counts_.begin(), counts_.end(), counts_.begin());
  const std::span<RowPair> sorted = pairs_.extend(moved_.size());
  for (const RowPair pair : moved_.items()) sorted[counts_[pair.outer]++] = pair;
}

void PairList::group_by_outer(size_t outer_rows) {
  std::ranges::copy(pairs(), moved_.scratch(pairs_.size()).begin());
  pairs_.clear();
  append_moved_by_outer(outer_rows);
}

void PairList::group_by_gain(const Rows& outer, size_t outer_rows, const Rows& inner) {
  constexpr uint32_t kSegmentBytes = 48;  // No smaller value is worth preparing.
  if (outer.largest_bulk() <= kSegmentBytes) return;
  const std::span<const RowPair> all = pairs();
  count_by_outer(all, outer_rows);
  moved_.clear();
  moved_.reserve(all.size());
  pairs_.clear();  // Those that stay are written behind the place of reading.
  for (size_t first = 0, end = 0; first < all.size(); first = end) {
    const uint32_t row = all[first].inner;
    while (end < all.size() && all[end].inner == row) ++end;
    const float inner_gain = gain(inner.bulk(row), end - first);
    for (const RowPair pair : all.subspan(first, end - first)) {
      const bool moves = gain(outer.bulk(pair.outer), counts_[pair.outer + 1]) > inner_gain;
      (moves ? moved_ : pairs_).push_back(pair);
    }
  }
  append_moved_by_outer(outer_rows);
}

}  // namespace rtreebulk::pg
