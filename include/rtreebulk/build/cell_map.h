// Cuts space into cells with about equally many entries, judged from a sample. A build that does
// not fit in memory, or that several processes share, packs each cell on its own.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "rtreebulk/base/entry.h"
#include "rtreebulk/build/gauge.h"
#include "rtreebulk/build/oversized.h"

namespace rtreebulk {

// A cut across one axis. Equal centres are told apart by TID, so any set can be cut.
template <int D>
struct Cut {
  int axis;
  float centre;
  Tid tid;

  // Moves the first `count` entries in the order along their longest axis to the front, and
  // returns the cut behind them. `count` is less than their number.
  static Cut after(std::span<Entry<D>> sample, size_t count, const Gauge<D>& gauge);

  [[nodiscard]] bool is_before(const Entry<D>& entry) const {
    const float other = entry.box.centre(axis);
    if (other == centre) [[unlikely]] {
      return tid <= entry.tid;
    }
    return centre < other;
  }
};

// Trivially copyable, so that it can be put in shared memory.
template <int D>
class CellMap {
 public:
  static constexpr size_t kMaxCells = 256;

  CellMap() = default;
  // Aims at `cells` cells, and adds one for oversized boxes if they call for it.
  CellMap(std::vector<Entry<D>> sample, size_t cells, const Gauge<D>& gauge = Gauge<D>());

  [[nodiscard]] size_t size() const { return cells_ + (has_oversized_ ? 1 : 0); }
  void label(std::span<const Entry<D>> entries, std::vector<uint16_t>& cells) const;

 private:
  void divide(std::span<Entry<D>> sample, size_t first, size_t cells, int16_t& slot,
              const Gauge<D>& gauge);

  // A side is a fork's index, or a cell's index inverted.
  struct Fork {
    Cut<D> cut;
    std::array<int16_t, 2> sides;
  };
  std::array<Fork, kMaxCells> forks_;
  int16_t top_ = ~0;
  int16_t fork_count_ = 0;
  size_t cells_ = 1;
  bool has_oversized_ = false;
  SizeLimit<D> size_limit_;
};

}  // namespace rtreebulk
