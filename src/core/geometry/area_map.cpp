#include "core/geometry/area_map.h"

#include "core/geometry/edge_index.h"

namespace rtreebulk {

AreaMap::AreaMap(const PreparedShape& shape, size_t cells) {
  const double margin = margin_at(shape.box().magnitude());
  const Rect box = shape.box().widened(margin);
  const double width = std::max(box.hi.x - box.lo.x, kSmallestCoordinate);
  const double height = std::max(box.hi.y - box.lo.y, kSmallestCoordinate);
  const auto most = static_cast<double>(cells);
  // Cells finer than the margin would all be marked by each edge.
  const auto count_for = [&](double wanted, double extent) {
    return static_cast<size_t>(std::clamp(std::min(wanted, extent / margin), 1.0, most));
  };
  const size_t columns = count_for(std::sqrt(most * width / height), width);
  const size_t rows = count_for(most / static_cast<double>(columns), height);
  columns_ = {box.lo.x, static_cast<double>(columns) / width, columns};
  rows_ = {box.lo.y, static_cast<double>(rows) / height, rows};
  cells_.assign(columns * rows, Place::kOutside);

  for (const OutlinePath& path : shape.paths()) {
    for_each_piece(path, [&](const Chain& piece, const Rect& piece_box) {
      shape.poll();
      mark(piece, piece_box, margin);
      return true;
    });
  }
  if (shape.form() != Form::kPolygons) return;
  for (size_t row = 0; row < rows; ++row) fill_row(shape, row, margin);
}

void AreaMap::mark(const Rect& box) {
  const size_t left = columns_.cell_of(box.lo.x);
  const size_t right = columns_.cell_of(box.hi.x);
  const size_t top = rows_.cell_of(box.hi.y);
  for (size_t row = rows_.cell_of(box.lo.y); row <= top; ++row) {
    Place* cells = &cells_[row * columns_.count];
    cells[left] = cells[right] = Place::kUnclear;
    for (size_t column = left + 1; column < right; ++column) cells[column] = Place::kUnclear;
  }
}

// A piece smaller than a cell is marked by its box, and a long edge in steps of about a cell.
void AreaMap::mark(const Chain& piece, const Rect& box, double margin) {
  const auto cells_between = [&](Point a, Point b) {
    return std::max(std::abs(b.x - a.x) * columns_.scale, std::abs(b.y - a.y) * rows_.scale);
  };
  if (cells_between(box.lo, box.hi) < 1) return mark(box.widened(margin));
  for (size_t i = 1; i < piece.vertices; ++i) {
    const Point a = piece[i - 1];
    const Point b = piece[i];
    const auto steps = static_cast<int64_t>(cells_between(a, b)) + 1;
    Point from = a;
    for (int64_t step = 1; step < steps; ++step) {
      const double along = static_cast<double>(step) / static_cast<double>(steps);
      const Point to{a.x + (b.x - a.x) * along, a.y + (b.y - a.y) * along};
      mark(Rect::at(from).with(Rect::at(to)).widened(margin));
      from = to;
    }
    mark(Rect::at(from).with(Rect::at(b)).widened(margin));
  }
}

// Each stretch of cells without an edge takes its place from a cell of the row before, if it can.
void AreaMap::fill_row(const PreparedShape& shape, size_t row, double margin) {
  const auto is_clear = [](Place place) { return place != Place::kUnclear; };
  const size_t width = columns_.count;
  Place* const first = &cells_[row * width];
  Place* const last = first + width;
  for (Place* from = first; (from = std::find_if(from, last, is_clear)) != last;) {
    shape.poll();
    Place* const to = std::find(from, last, Place::kUnclear);
    const Place* known = row > 0 ? std::find_if(from - width, to - width, is_clear) : nullptr;
    Place place = Place::kUnclear;
    if (known != nullptr && known != to - width) {
      place = *known;
    } else {
      const auto column = static_cast<size_t>(from - first);
      const Point middle{columns_.middle_of(column), rows_.middle_of(row)};
      if (columns_.cell_of(middle.x) == column && rows_.cell_of(middle.y) == row) {
        place = shape.place_of(middle, margin);
      }
    }
    std::fill(from, to, place);
    from = to;
  }
}

Place AreaMap::place_of(const Rect& box) const {
  const size_t left = columns_.cell_of(box.lo.x);
  const size_t right = columns_.cell_of(box.hi.x);
  const size_t bottom = rows_.cell_of(box.lo.y);
  const size_t top = rows_.cell_of(box.hi.y);
  const Place place = cells_[bottom * columns_.count + left];
  if (place == Place::kUnclear) return place;
  for (size_t row = bottom; row <= top; ++row) {
    const Place* cells = &cells_[row * columns_.count];
    for (size_t column = left; column <= right; ++column) {
      if (cells[column] != place) return Place::kUnclear;
    }
  }
  return place;
}

}  // namespace rtreebulk
