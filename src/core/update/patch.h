// Changes that are worked out without the writer lock, and attached under it.
//
// A writer copies a node, packs new pages of entries for it, and notes which old pages they
// replace. Others rewrite the node meanwhile, so it is found again by its level and its box. Pages
// of entries never change while the staging claim is shared. So if the old ones are all still
// linked, the exchange is as good as one made under the lock; if not, it is refused.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "rtreebulk/update/draft.h"

namespace rtreebulk {

// An inner node as it was a moment ago, and the link that led to it.
template <int D>
struct NodeCopy : InnerNode<D> {
  Link<D> link;
  bool is_root = false;
};

// These need no lock, and give nothing if other writers keep overtaking them.
template <int D>
std::optional<NodeCopy<D>> copy_root(const Tree<D>& tree, Shelf shelf);
// The node that now stands for the one that `link` led to. Nothing if that has been split.
template <int D>
std::optional<NodeCopy<D>> copy_node(const Tree<D>& tree, Shelf shelf, const Link<D>& link);

template <int D>
class NodePatch {
 public:
  NodePatch() = default;
  // The difference between two states of a node. Its new buffer pages become one tier.
  NodePatch(const NodeCopy<D>& before, const InnerNode<D>& after);
  // One that only splits the node, if that has several children.
  static NodePatch splitting(const NodeCopy<D>& node);

  // False, with the draft unchanged, if the node has been split, has lost one of the old pages, or
  // has no room in its buffer.
  bool apply(Draft<D>& draft) const { return apply(draft, draft.root()); }

 private:
  bool apply(Draft<D>& draft, InnerNode<D>& node) const;
  bool exchange(Draft<D>& draft, InnerNode<D>& node) const;

  Link<D> place_{};
  std::vector<PageId> removed_;  // In order.
  InnerNode<D> added_;
};

}  // namespace rtreebulk
