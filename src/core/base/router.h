// The papers' Route: which child of a node a box goes to.
//
// The child is the one whose margin grows least; of those that contain the box, the smallest. The
// papers use area, which cannot tell apart the flat boxes that points and straight lines make. In a
// wide tree the axes have no common unit, and each is measured in the children's usual extent.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "rtreebulk/base/entry.h"
#include "rtreebulk/base/kernels.h"

namespace rtreebulk {

template <int D>
class Router {
 public:
  // Takes a copy of the boxes of at least one link. Of more than 65,535 it uses the first.
  explicit Router(std::span<const Link<D>> children);

  [[nodiscard]] size_t route(const Box<D>& box) const;

  // Reorders entries or links by child. Child i gets those from result[i] up to result[i + 1].
  template <class Item>
  [[nodiscard]] std::vector<size_t> distribute(std::span<Item> items) const {
    std::vector<uint16_t> child(items.size());
    if (!items.empty()) route(items[0].box, sizeof(Item), child);
    return group_by(items, child, children_);
  }

  // Likewise, and calls each(child's index, its items) for the children that get some.
  template <class Item, class Each>
  void for_each_share(std::span<Item> items, Each&& each) const {
    const std::vector<size_t> starts = distribute(items);
    for (size_t i = 0; i < children_; ++i) {
      if (starts[i] < starts[i + 1]) each(i, items.subspan(starts[i], starts[i + 1] - starts[i]));
    }
  }

 private:
  // Routes as many boxes as `out` has places, `stride` bytes apart.
  void route(const Box<D>& first, size_t stride, std::span<uint16_t> out) const;
  // The box as the kernel is to see it.
  [[nodiscard]] Box<D> scaled(const Box<D>& box) const;
  [[nodiscard]] Columns columns() const;
  [[nodiscard]] const float* penalty() const { return &values_[stride_ * 2 * D]; }

  size_t children_;
  size_t stride_;
  Axes<D> axes_;
  std::array<double, D> scales_{};  // In a wide tree, for each of axes_.
  std::vector<float> values_;
};

// Sorts items by their labels in place, and returns where each of the `groups` starts and ends.
template <class Item>
std::vector<size_t> group_by(std::span<Item> items, std::vector<uint16_t>& labels, size_t groups) {
  std::vector<size_t> starts(groups + 1);
  for (const uint16_t label : labels) ++starts[label + 1];
  for (size_t group = 0; group < groups; ++group) starts[group + 1] += starts[group];
  std::vector<size_t> next(starts.begin(), starts.end() - 1);
  // Each sweep sends every unplaced item it meets to its group. The swaps do not depend on one
  // another, unlike those of following a cycle, so their cache misses overlap.
  for (bool unplaced = true; unplaced;) {
    unplaced = false;
    for (size_t group = 0; group < groups; ++group) {
      for (size_t i = next[group]; i < starts[group + 1]; ++i) {
        const size_t to = next[labels[i]]++;
        std::swap(items[i], items[to]);
        std::swap(labels[i], labels[to]);
      }
      unplaced |= next[group] < starts[group + 1];
    }
  }
  return starts;
}

}  // namespace rtreebulk
