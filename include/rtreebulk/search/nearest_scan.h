// Returns the regular entries that pass a filter by ascending distance bound, each exactly once,
// whatever writers do meanwhile.
//
// This is best-first search. The queue holds frames instead of single items: a frame is the run
// table of a page or one of its runs, with the distances of up to 32 items computed at once.
//
// Those distances are a little too low, which leaves a pile of equal boxes tied just short of its
// true distance. The caller may know better, and the pile then moves back in the queue.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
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
  double distance;  // A lower bound, for this entry and all later ones: see kernels::distances().
  LeafRead leaf{};
};

template <int D>
class NearestScan {
 public:
  explicit NearestScan(TreeReader<D>& reader) : reader_(reader) {}

  // Gives a lower bound of the distance to anything inside a box. It is called under a page's lock.
  using PileDistance = std::function<double(const Box<D>&)>;
  void measure_piles_with(PileDistance distance) { pile_distance_ = std::move(distance); }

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
    RunMask tied;                             // Items of piles that could not be moved back.
    Link<D> source;
    uint32_t source_size;
    Items items;
  };
  struct Pile {
    double distance;
    Key old_key;
  };
  // An item that has left the queue.
  struct Taken {
    Items items;
    Key key;
    uint64_t value;
    Link<D> link;  // To the page that it stands for, or else that it is on.
    uint32_t source_size;
    RunMask places;  // Its own and, for a run of a leaf, those of the runs that are tied with it.
  };

  void push_tops();
  void restart(const Link<D>& lost);
  Taken take();
  bool open(const Taken& item);
  void open_table(const Link<D>& link, const PageView<D>& page);
  void open_run(const Link<D>& link, const PageView<D>& page, size_t index);
  uint32_t new_frame(Items items, const Link<D>& source);
  void measure(Frame& frame, const Columns& boxes, RunMask wanted);
  void move_piles_back(Frame& frame, const Columns& boxes, RunMask wanted);
  double bound_at(Key key);
  [[nodiscard]] bool is_behind(const Columns& boxes, size_t i) const;
  void enqueue(uint32_t frame);

  TreeReader<D>& reader_;
  Filter<D> filter_;
  Filter<D> enclosing_;
  Origin<D> origin_;
  std::vector<Frame> frames_;
  std::vector<uint32_t> spare_frames_;
  std::vector<uint64_t> queue_;  // A min-heap of frames: distance, depth, frame index, place.
  PileDistance pile_distance_;
  std::map<Key, Pile> piles_;  // By the key that they were moved to.
  bool restarted_ = false;
  double reached_ = 0;  // The distance last returned.
  double behind_ = 0;   // At the last restart, all boxes nearer than this had been returned.
  TidSet returned_;
};

}  // namespace rtreebulk
