// A grid over a shape that tells which cells are wholly inside it and which wholly outside.
//
// A cell is unclear if an edge comes within the margin of it. No ring passes between two
// neighbouring cells of the rest, so one point's place holds for all cells that hang together.
#pragma once

#include <cstddef>
#include <vector>

#include "rtreebulk/geometry/prepared_shape.h"

namespace rtreebulk {

class AreaMap {
 public:
  // It has at most `cells` cells, of one byte each.
  AreaMap(const PreparedShape& shape, size_t cells);

  [[nodiscard]] Place place_of(Point point) const {
    return cells_[rows_.cell_of(point.y) * columns_.count + columns_.cell_of(point.x)];
  }
  [[nodiscard]] Place place_of(const Rect& box) const;

 private:
  // The first and the last cell reach to infinity. Rounding cannot disorder the cells of two
  // coordinates, so a box's cells are those between its corners'.
  struct Axis {
    double origin;
    double scale;
    size_t count;

    [[nodiscard]] size_t cell_of(double at) const {
      const auto last = static_cast<double>(static_cast<int64_t>(count) - 1);
      return static_cast<int64_t>(std::min(std::max((at - origin) * scale, 0.0), last));
    }
    [[nodiscard]] double middle_of(size_t cell) const {
      return origin + (static_cast<double>(cell) + 0.5) / scale;
    }
  };

  void mark(const Rect& box);
  void mark(const Chain& piece, const Rect& box, double margin);
  void fill_row(const PreparedShape& shape, size_t row, double margin);

  Axis columns_{};
  Axis rows_{};
  std::vector<Place> cells_;
};

}  // namespace rtreebulk
