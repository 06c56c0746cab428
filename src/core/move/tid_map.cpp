#include "rtreebulk/move/tid_map.h"

#include <algorithm>
#include <numeric>

namespace rtreebulk {

void TidMap::add(Tid from, Tid to) {
  const Stretch row{static_cast<uint64_t>(from), 1, static_cast<uint64_t>(to)};
  if (!empty()) {
    Stretch& last = stretches_.items().back();
    const uint64_t rows = last.rows;
    if (row.from == last.from + rows && row.to == last.to + rows && offset_of(from) != 0) {
      ++last.rows;
      return;
    }
  }
  if (stretches_.full()) stretches_.reserve(stretches_.next_capacity());
  stretches_.push_back(row);
  first_block_ = std::min(first_block_, block_of(from));
  last_block_ = std::max(last_block_, block_of(from));
}

void TidMap::seal() {
  if (empty()) return;
  std::ranges::sort(stretches_.items(), {}, [](const Stretch& s) -> uint64_t { return s.from; });
  starts_.assign(size_t{last_block_ - first_block_} + 2, 0);
  for (const Stretch& stretch : stretches_.items()) {
    ++starts_[block_of(Tid{stretch.from}) - first_block_ + 1];
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
}

void TidMap::clear() {
  stretches_.release();
  starts_ = std::vector<uint32_t>();
  first_block_ = UINT32_MAX;
  last_block_ = 0;
}

size_t TidMap::bytes() const {
  if (empty()) return 0;
  return stretches_.capacity() * sizeof(Stretch) + (last_block_ - first_block_) * sizeof(uint32_t);
}

bool TidMap::translate(Tid& tid) const {
  if (block_of(tid) < first_block_ || block_of(tid) > last_block_) return false;
  const uint32_t* start = &starts_[block_of(tid) - first_block_];
  size_t count = start[1] - start[0];
  if (count == 0) return false;
  const auto from = static_cast<uint64_t>(tid);
  const Stretch* stretch = &stretches_.items()[start[0]];
  for (; count > 1; count -= count / 2) stretch += stretch[count / 2].from <= from ? count / 2 : 0;
  const uint64_t place = from - stretch->from;
  tid = Tid{stretch->to + place};
  return place < stretch->rows;
}

}  // namespace rtreebulk
