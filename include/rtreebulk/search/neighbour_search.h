// Lists the few nearest entries of many origins.
//
// Each search is depth-first branch and bound. An entry's box touches its value on every side, so
// it also limits the distance from above, and the search ends without knowing any value. Origins
// that come in spatial order find their pages in a small private cache.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "rtreebulk/search/tid_bitmap.h"
#include "rtreebulk/storage/reader.h"

namespace rtreebulk {

class Choice;

struct NearEntry {
  Tid tid;
  float distance;  // A lower bound: see kernels::distances().
  float farthest;  // No point of the box is farther from any point of the origin.
};

template <int D>
struct NeighbourQuery {
  Box<D> origin;
  size_t wanted;            // The list has all that could be among so many nearest,
  size_t longest;           // but never more than so many.
  float reach = kInfinity;  // Entries that lie beyond it do not count.
  float slack = 0;          // Entries this near to being wanted are listed too.
};

template <int D>
class NeighbourSearch {
 public:
  // The search goes by the reader's current view, and covers the regular shelf but for `skipped`.
  NeighbourSearch(TreeReader<D>& reader, const TidBitmap& skipped)
      : reader_(reader), skipped_(skipped) {}

  // By ascending lower bound. Valid until the next call.
  std::span<const NearEntry> find(const NeighbourQuery<D>& query);
  // No entry that the last list lacks is nearer than this. Infinite if it lacks none within reach.
  [[nodiscard]] float horizon() const { return horizon_; }

 private:
  struct Copy {
    std::optional<PageView<D>> view;
    alignas(8) std::array<std::byte, kPageBytes> bytes;
  };
  // Each level has its own, so that a search never evicts a page on its path.
  struct Cache {
    struct Slot {
      uint64_t page = 0;
      uint64_t last_use = 0;
      bool is_copied = false;
      std::unique_ptr<Copy> copy;
    };
    std::vector<Slot> slots;
  };

  bool search_tops();
  bool search(const Link<D>& link);
  bool search_node(const PageView<D>& page);
  void search_leaf(const PageView<D>& page);
  bool is_wanted(float distance);
  bool wants(const Choice& choice);
  void add(Tid tid, float distance, const Box<D>& box);
  typename Cache::Slot& slot_for(const Link<D>& link);

  TreeReader<D>& reader_;
  const TidBitmap& skipped_;
  NeighbourQuery<D> query_{};
  std::vector<NearEntry> found_;
  std::vector<float> upper_bounds_;  // The least of them, ascending.
  float bound_ = kInfinity;          // Nothing beyond it is wanted any more.
  float horizon_ = kInfinity;
  std::vector<Cache> caches_;
  uint64_t uses_ = 0;
};

// Replaces `order` with the boxes' indexes along a Z curve.
template <int D>
void spatial_order(std::span<const Box<D>> boxes, std::vector<uint64_t>& order);

}  // namespace rtreebulk
