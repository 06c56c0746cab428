#include "core/geometry/edge_index.h"

#include <numeric>

#include "core/geometry/serial_format.h"

namespace rtreebulk {
namespace {

Box<2> rounded_outward(const Rect& box) {
  using serial::round_down, serial::round_up;
  return {{round_down(box.lo.x), round_down(box.lo.y)}, {round_up(box.hi.x), round_up(box.hi.y)}};
}

size_t nodes_for(size_t leaves) {
  const size_t parents = divide_up(leaves, kRunLength);
  return parents == 1 ? 1 : parents + nodes_for(parents);
}

size_t nodes_for(const Outline& outline) {
  size_t nodes = nodes_for(outline.paths().size());
  for (const OutlinePath& path : outline.paths()) {
    const size_t edges = path.chain.edges();
    if (edges > EdgeIndex::kFewEdges) nodes += nodes_for(divide_up(edges, kPieceEdges));
  }
  return nodes;
}

}  // namespace

EdgeIndex::EdgeIndex(const PreparedShape& shape)
    : roots_(shape.paths().size()), order_(roots_.size()) {
  const std::span<const OutlinePath> paths = shape.paths();
  nodes_.reserve(nodes_for(shape));
  std::vector<Box<2>> boxes;
  for (size_t i = 0; i < paths.size(); ++i) {
    if (paths[i].chain.edges() <= kFewEdges) continue;
    boxes.clear();
    rtreebulk::for_each_piece(paths[i], [&](const Chain& /*piece*/, const Rect& box) {
      shape.poll();
      boxes.push_back(rounded_outward(box));
      return true;
    });
    roots_[i] = add_tree(boxes);
  }

  // Paths come in any order, so they are sorted into slabs, and within each.
  const auto sort_by = [&](std::span<uint32_t> numbers, double Point::*axis) {
    shape.poll();
    std::sort(numbers.begin(), numbers.end(), [&](uint32_t a, uint32_t b) {
      return paths[a].box.lo.*axis < paths[b].box.lo.*axis;
    });
  };
  std::iota(order_.begin(), order_.end(), 0);
  sort_by(order_, &Point::x);
  const size_t slab =
      kRunLength * static_cast<size_t>(std::sqrt(divide_up(paths.size(), kRunLength)));
  for (size_t from = 0; from < paths.size(); from += slab) {
    sort_by(std::span(order_).subspan(from, std::min(slab, paths.size() - from)), &Point::y);
  }
  boxes.clear();
  for (const uint32_t path : order_) boxes.push_back(rounded_outward(paths[path].box));
  top_ = add_tree(boxes);
}

size_t EdgeIndex::most_bytes(const Outline& outline) {
  return nodes_for(outline) * sizeof(Node) + outline.paths().size() * 2 * sizeof(uint32_t);
}

Filter<2> EdgeIndex::filter_for(const Rect& window) {
  return Filter<2>::overlapping(rounded_outward(window));
}

// Each level's boxes take the place of those below.
uint32_t EdgeIndex::add_tree(std::vector<Box<2>>& boxes) {
  size_t first_below = 0;
  for (bool has_leaves = true;; has_leaves = false) {
    const size_t first = nodes_.size();
    for (size_t from = 0; from < boxes.size(); from += kRunLength) {
      Node& node = nodes_.emplace_back();
      node.count = static_cast<uint32_t>(std::min(kRunLength, boxes.size() - from));
      node.first = static_cast<uint32_t>(first_below + from);
      node.has_leaves = has_leaves;
      Box<2> bounds = Box<2>::none();
      for (size_t i = 0; i < node.count; ++i) {
        bounds.add(boxes[from + i]);
        for (const int d : {0, 1}) {
          node.lo[d][i] = boxes[from + i].lo[d];
          node.hi[d][i] = boxes[from + i].hi[d];
        }
      }
      boxes[from / kRunLength] = bounds;
    }
    boxes.resize(nodes_.size() - first);
    if (boxes.size() == 1) return static_cast<uint32_t>(first);
    first_below = first;
  }
}

}  // namespace rtreebulk
