// Batched queries: section 2.3 of "Efficient Bulk Operations on Dynamic R-trees" (Arge, Hinrichs,
// Vahrenhold and Vitter, 2002).
//
// All windows enter the root's buffer. Emptying a buffer copies each window to the buffer of every
// child that it overlaps, and a leaf reports its entries to the windows that reach it. Unlike in
// the paper, a batch fits in memory and the tree is walked depth-first: only the buffers along one
// path exist, and each page is read once.
//
// An entry is reported once, with all its windows, whatever writers do meanwhile.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "rtreebulk/base/growing_array.h"
#include "rtreebulk/search/window_batch.h"
#include "rtreebulk/storage/reader.h"

namespace rtreebulk {

// Some entries of the tree, each with the numbers of the windows that it meets.
struct Hits {
  std::vector<Tid> tids;
  std::vector<uint32_t> starts;  // Into `windows`; one for each entry, and the end.
  GrowingArray<uint32_t> windows;
  std::vector<Box<2>> boxes;  // Of the entries, if `wants_boxes`.
  bool wants_boxes = false;
  bool by_boxes = true;  // False if some are paired only because one of the two has no box.

  [[nodiscard]] std::span<const uint32_t> windows_of(size_t entry) const {
    return windows.items().subspan(starts[entry], starts[entry + 1] - starts[entry]);
  }
};

// Knows more of the windows than their boxes.
class NodeScreen {
 public:
  // Gives a flag for each window of the batch. Those of `windows` are set if nothing in the box can
  // match them. It may be called with a page locked.
  virtual std::span<const uint8_t> rule_out(std::span<const uint32_t> windows,
                                            const Box<2>& node) = 0;

 protected:
  ~NodeScreen() = default;
};

class BatchSearch {
 public:
  static constexpr size_t kPairsPerEntry = 4;
  // About what a window takes in the batch and in the buffers along a path.
  static constexpr size_t bytes_per_window(int axes) { return 4 * (2 * axes + 1) * sizeof(float); }

  // The search goes by the reader's current view.
  template <int D>
  static std::unique_ptr<BatchSearch> of(TreeReader<D>& reader);
  virtual ~BatchSearch() = default;

  // The batch must stay until the search is over. So must `retired`, if it is given: a flag for
  // each window, which the caller may set between calls when it needs no more hits for that one.
  virtual void start(const WindowBatch& batch, std::span<const uint8_t> retired = {}) = 0;

  // Replaces `out` with the next hits: about `enough` entries, or kPairsPerEntry times as many
  // pairs if that comes first. False at the end.
  virtual bool next(Hits& out, size_t enough, NodeScreen* screen = nullptr) = 0;

  // Flags the windows that may have a hit, and ends any search. It takes a node that is no wider
  // than `grain` for an entry, and does not read it.
  virtual void probe(const WindowBatch& batch, double grain, std::vector<uint8_t>& flags) = 0;
};

// The sum of a box's first two sides, which every box has.
template <int D>
double width_of(const Box<D>& box) {
  return box.extent(0) + box.extent(1);
}

}  // namespace rtreebulk
