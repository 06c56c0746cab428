// Where rows went when they were copied to another table.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "rtreebulk/base/entry.h"
#include "rtreebulk/base/growing_array.h"

namespace rtreebulk {

// Neighbours that stay neighbours share a record, so a full table page takes about 36 bytes.
class TidMap {
 public:
  // Each row is added once, in about the table's order.
  void add(Tid from, Tid to);
  // Call it between the last add() and the first translate().
  void seal();
  void clear();

  [[nodiscard]] bool empty() const { return stretches_.size() == 0; }
  // The memory that the map takes once it is sealed.
  [[nodiscard]] size_t bytes() const;

  // Replaces `tid` by the row's new one. False if the row was not added.
  bool translate(Tid& tid) const;

 private:
  struct Stretch {
    uint64_t from : 48;
    uint64_t rows : 16;
    uint64_t to;
  };

  GrowingArray<Stretch> stretches_;
  uint32_t first_block_ = UINT32_MAX;
  uint32_t last_block_ = 0;
  std::vector<uint32_t> starts_;  // For each block from the first on, its first stretch.
};

}  // namespace rtreebulk
