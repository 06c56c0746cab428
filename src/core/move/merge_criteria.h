// Whether a subtree of the giving tree stays whole in a node of the receiving tree: section 3.4 of
// "Merging R-trees". Both criteria compare it with spreading its items over the node's children.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/base/router.h"

namespace rtreebulk {

template <int D>
class MergeCriteria {
 public:
  using Boxes = std::vector<Box<D>>;

  // For a node with at least one child.
  explicit MergeCriteria(std::span<const Link<D>> children)
      : children_(children), bounds_(bounds_of(children)), router_(children) {}

  [[nodiscard]] const Router<D>& router() const { return router_; }

  // The children's boxes, had each taken its share of the entries or links.
  template <class Item>
  [[nodiscard]] Boxes spread(std::span<const Item> items) const {
    Boxes boxes;
    for (const Link<D>& child : children_) boxes.push_back(child.box);
    for (const Item& item : items) boxes[router_.route(item.box)].add(item.box);
    return boxes;
  }

  // For a subtree that is destined to a lower level.
  [[nodiscard]] bool area_criterion(const Box<D>& subtree, const Boxes& spread) const;
  // For a subtree that would become a child of this node.
  [[nodiscard]] bool overlap_criterion(const Box<D>& subtree, const Boxes& spread) const;

  // If these hold, so do the criteria, whatever the subtree's items are.
  [[nodiscard]] bool fits_a_child(const Box<D>& subtree) const {
    return children_[router_.route(subtree)].box.contains(subtree);
  }
  [[nodiscard]] bool meets_no_child(const Box<D>& subtree) const;

 private:
  std::span<const Link<D>> children_;
  Box<D> bounds_;
  Router<D> router_;
};

}  // namespace rtreebulk
