// Walks a whole index to check it and to describe it.
//
// Under the writer lock one pass is enough. Without it, as on a standby, the walk starts again when
// a page changes under it, and a fault counts only if it is found twice running.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "rtreebulk/storage/reader.h"

namespace rtreebulk {

struct Totals {
  int format_version = 0;
  int height = 0;  // Of the regular tree: 0 if it is empty, 1 for a lone leaf.
  uint64_t entries = 0;
  uint64_t buffered_entries = 0;
  uint64_t leaf_pages = 0;
  uint64_t inner_pages = 0;
  uint64_t buffer_pages = 0;
  uint64_t free_pages = 0;  // Stray pages do not count until VACUUM has freed them.
  // These describe the leaves of the regular tree.
  uint64_t leaf_entries = 0;
  uint64_t leaf_capacity = 0;
  double leaf_area = 0;
  double leaf_overlap = 0;  // Between leaves of one parent, pair by pair.

  void add(const Totals& other);
};

// Throws CorruptIndex unless every link leads to a page of its stamp and level, no page has two
// links, every box lies within its run's and its parent's, and every count is right.
template <int D>
Totals survey(Tree<D>& tree);

template <int D>
struct NodeSummary {
  BlockNo block;
  std::optional<BlockNo> parent;
  Level level;
  uint64_t entries;  // Rows in a leaf, children in an inner node.
  uint64_t buffered;
  Box<D> box;
};

// The nodes of the regular tree, or those of one level, parents first. The inbox counts as part of
// the root's buffer.
template <int D>
std::vector<NodeSummary<D>> list_nodes(TreeReader<D>& reader, std::optional<Level> level);

}  // namespace rtreebulk
