// Finds the paths and edges of a shape near a window.
//
// Consecutive edges are neighbours, so a path's tree needs no sorting and no copy of them: its
// leaves are the boxes of kPieceEdges edges each. One more tree holds the boxes of the paths.
//
// Visitors return false to end a search, which then returns false too.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/geometry/edge_tests.h"
#include "rtreebulk/base/kernels.h"
#include "rtreebulk/geometry/prepared_shape.h"

namespace rtreebulk {

inline constexpr size_t kPieceEdges = 16;

class EdgeIndex {
 public:
  // A path of no more edges is read whole.
  static constexpr size_t kFewEdges = 4 * kPieceEdges;

  explicit EdgeIndex(const PreparedShape& shape);
  static size_t most_bytes(const Outline& outline);

  // Calls visit(number of a path).
  template <class Visit>
  bool for_each_path(const Rect& window, Visit&& visit) const {
    return search(top_, filter_for(window), [&](size_t leaf) { return visit(order_[leaf]); });
  }

  // Calls visit(number of an edge that starts a piece), for a path of more than kFewEdges.
  template <class Visit>
  bool for_each_piece(size_t path, const Rect& window, Visit&& visit) const {
    return search(roots_[path], filter_for(window),
                  [&](size_t leaf) { return visit(leaf * kPieceEdges); });
  }

 private:
  struct Node {
    std::array<std::array<float, kRunLength>, 2> lo;
    std::array<std::array<float, kRunLength>, 2> hi;
    uint32_t count;
    uint32_t first;  // The first child among the nodes, or the number of the first leaf.
    bool has_leaves;
  };

  static Filter<2> filter_for(const Rect& window);
  // Returns the root.
  uint32_t add_tree(std::vector<Box<2>>& boxes);

  template <class Visit>
  bool search(size_t at, const Filter<2>& filter, const Visit& visit) const {
    const Node& node = nodes_[at];
    const Columns boxes{{node.lo[0].data(), node.lo[1].data()},
                        {node.hi[0].data(), node.hi[1].data()},
                        2,
                        node.count};
    for (RunMask hits = kernels::match(boxes, filter.axes.data()); hits != 0; hits &= hits - 1) {
      const size_t child = node.first + std::countr_zero(hits);
      if (!(node.has_leaves ? visit(child) : search(child, filter, visit))) return false;
    }
    return true;
  }

  std::vector<Node> nodes_;
  std::vector<uint32_t> roots_;  // For each path.
  std::vector<uint32_t> order_;  // The paths, as the leaves of the top tree.
  uint32_t top_ = 0;
};

// Calls visit(path) for those whose boxes overlap the window.
template <class Visit>
bool for_each_path(const PreparedShape& shape, const Rect& window, Visit&& visit) {
  constexpr size_t kFewPaths = 8;
  const std::span<const OutlinePath> paths = shape.paths();
  const auto offer = [&](size_t i) { return !paths[i].box.overlaps(window) || visit(paths[i]); };
  if (paths.size() > kFewPaths && shape.edge_index() != nullptr) {
    return shape.edge_index()->for_each_path(window, offer);
  }
  for (size_t i = 0; i < paths.size(); ++i) {
    if (!offer(i)) return false;
  }
  return true;
}

// Calls visit(chain) for pieces of the path that hold, once each, all its edges in the window.
template <class Visit>
bool for_each_piece(const PreparedShape& shape, const OutlinePath& path, const Rect& window,
                    Visit&& visit) {
  if (path.chain.edges() <= EdgeIndex::kFewEdges || shape.edge_index() == nullptr) {
    return visit(path.chain);
  }
  return shape.edge_index()->for_each_piece(&path - shape.paths().data(), window, [&](size_t from) {
    return visit(path.chain.piece(from, kPieceEdges));
  });
}

// Calls visit(chain, its box) for all pieces of a path.
template <class Visit>
bool for_each_piece(const OutlinePath& path, Visit&& visit) {
  if (path.chain.edges() <= kPieceEdges) return visit(path.chain, path.box);
  for (size_t from = 0; from < path.chain.edges(); from += kPieceEdges) {
    const Chain piece = path.chain.piece(from, kPieceEdges);
    Rect box;
    edge_tests::bound(piece, box);
    if (!visit(piece, box)) return false;
  }
  return true;
}

}  // namespace rtreebulk
