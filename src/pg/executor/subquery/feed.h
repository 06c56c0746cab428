// What a batch shows its probes of the outer rows that are to come.
#pragma once

#include "pg/server/compat.h"

#include <cstddef>
#include <cstdint>

#include "pg/index/index.h"
#include "pg/join/rows.h"

namespace rtreebulk::pg::probe {

// How a batch and a probe together share out work_mem, in 32nds.
enum class Share : uint8_t {
  kOuterRows = 6,
  kComputedKeys = 1,
  kTargets = 4,
  kPairs = 5,
  kInnerRows = 8,
  kShapes = 7,
  kRejectedRows = 1,
};
inline size_t bytes_for(Share share) {
  return std::max<size_t>(kilobytes(work_mem), 1 << 19) / 32 * static_cast<size_t>(share);
}

// Rows that are handed in one after the other, until memory is full.
class HeldRows final : public Rows {
 public:
  using Rows::hold;
  using Rows::is_full;
  using Rows::renumber;
  using Rows::Rows;
  using Rows::set;

  void request(std::span<const uint8_t> /*wanted*/, bool /*with_keys*/) override { asked_ = true; }
  bool next_lot() override { return std::exchange(asked_, false); }
  [[nodiscard]] bool is_scattered() const override { return false; }

 private:
  bool asked_ = false;
};

struct Upcoming {
  const Rows* rows;
  uint64_t serial;   // No two batches of a process share it.
  uint32_t count;    // Zero while rows are passed on as they come.
  uint32_t current;  // The one that was passed on last.
  uint32_t used;     // Raised by a probe for each row that it has searched for ahead.
  double expected;   // In all batches, by the planner's estimate.
};

struct Feed {
  Upcoming* upcoming;
  int link;
  const List* columns;  // For each of the probe's parameters.
};

}  // namespace rtreebulk::pg::probe
