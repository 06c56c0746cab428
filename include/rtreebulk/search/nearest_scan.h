// Returns the regular entries that pass a filter by ascending distance bound, each exactly once,
// whatever writers do meanwhile.
//
// This is best-first search. The queue holds frames instead of single items: a frame is the run
// table of a page or one of its runs, with the distances of up to 32 items computed at once.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "rtreebulk/base/filter.h"
#include "rtreebulk/search/tid_set.h"
#include "rtreebulk/storage/reader.h"

namespace rtreebulk {

template <int D>
struct Origin {
  Box<D> box;
  // Distance counts the first `axes` axes. A box that misses the origin on a later one is at
  // kOutOfReach.
  int axes = D;
};
inline constexpr float kOutOfReach = 0x1p100F;

struct Neighbour {
  Tid tid;
  float distance;  // A lower bound: see kernels::distances().
};

template <int D>
class NearestScan {
 public:
  explicit NearestScan(TreeReader<D>& reader) : reader_(reader) {}

  // Starts on the reader's current view.
  void start(const Filter<D>& filter, const Origin<D>& origin);
  std::optional<Neighbour> next();

 private:
  enum class Items : uint8_t { kPage, kRuns, kLinks, kEntries };
  // A key is a distance's bits with the item's place in the low five, so the least key names the
  // nearest item.
  using Key = int32_t;
  struct Frame {
    std::array<Key, kRunLength> keys;
    std::array<uint64_t, kRunLength> values;  // A TID or a PageId's key.
    RunMask buffers;                          // Which links lead to buffer pages.
    Link<D> source;
    Items items;
  };

  void push_tops();
  bool open_page(const Link<D>& link);
  bool open_run(const Link<D>& link, size_t index);
  uint32_t new_frame(Items items, const Link<D>& source);
  void measure(Frame& frame, const Columns& boxes, RunMask wanted) const;
  [[nodiscard]] bool is_behind(const Columns& boxes, size_t i) const;
  void enqueue(uint32_t frame);

  TreeReader<D>& reader_;
  Filter<D> filter_;
  Filter<D> enclosing_;
  Origin<D> origin_;
  std::vector<Frame> frames_;
  std::vector<uint32_t> spare_frames_;
  std::vector<uint64_t> queue_;  // A min-heap of frames: distance, depth, place, frame index.
  bool restarted_ = false;
  float reached_ = 0;  // The distance last returned.
  TidSet returned_;
};

}  // namespace rtreebulk
