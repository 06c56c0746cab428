#include "rtreebulk/geometry/prepared_shape.h"

#include <array>

#include "core/geometry/area_map.h"
#include "core/geometry/edge_index.h"

namespace rtreebulk {
namespace {

// The rings around a point. PostGIS asks of each ring whether it winds around the point, and then
// goes by shells and holes; prepared GEOS counts the crossings of all rings together. They agree if
// each ring winds once, each hole is the only one in a shell that is also around the point, and at
// most one shell is left over.
class Surroundings {
 public:
  // False if the place is unclear whatever follows.
  bool add(const OutlinePath& ring, int winding) {
    if (winding == 0) return true;
    if (std::abs(winding) > 1 || count_ == rings_.size()) return false;
    rings_[count_++] = &ring;
    return true;
  }

  [[nodiscard]] Place place() const {
    const std::span<const OutlinePath* const> rings(rings_.data(), count_);
    int left_over = 0;
    for (const OutlinePath* ring : rings) {
      left_over += ring->is_hole ? -1 : 1;
      if (!ring->is_hole) continue;
      int shells = 0;
      int holes = 0;
      for (const OutlinePath* other : rings) {
        if (other->part == ring->part) ++(other->is_hole ? holes : shells);
      }
      if (shells != 1 || holes != 1) return Place::kUnclear;
    }
    return left_over == 0 ? Place::kOutside : left_over == 1 ? Place::kInside : Place::kUnclear;
  }

 private:
  std::array<const OutlinePath*, 12> rings_;
  size_t count_ = 0;
};

}  // namespace

PreparedShape::PreparedShape(Poll poll) : poll_(poll) {}
PreparedShape::~PreparedShape() = default;

void PreparedShape::forget() {
  tests_ = 0;
  next_step_ = kFirstStep;
  edge_index_.reset();
  map_.reset();
}

size_t PreparedShape::most_cells() const {
  return std::clamp<size_t>(4 * vertices(), 1 << 10, 1 << 20);
}

size_t PreparedShape::most_bytes() const {
  return sizeof(PreparedShape) + 2 * paths().size_bytes() + EdgeIndex::most_bytes(*this) +
         most_cells();
}

// The index costs about two tests without it. A map costs about one test by the index for every
// kVerticesPerTest vertices, and for every kCellsPerTest cells.
void PreparedShape::prepare() {
  constexpr size_t kVerticesPerTest = 128;
  constexpr size_t kCellsPerTest = 16;
  constexpr size_t kLeastTests = 64;
  constexpr size_t kGrowth = 8;
  if (edge_index_ == nullptr && vertices() > EdgeIndex::kFewEdges) {
    edge_index_ = std::make_unique<EdgeIndex>(*this);
  }
  next_step_ = kLeastTests + vertices() / kVerticesPerTest;
  if (tests_ < next_step_) return;
  next_step_ = SIZE_MAX;
  if (!can_have_map()) return;
  const size_t cells = std::min(tests_ * kCellsPerTest, most_cells());
  next_step_ = tests_;
  map_.reset();
  map_ = std::make_unique<AreaMap>(*this, cells);
  next_step_ = cells == most_cells() ? SIZE_MAX : tests_ * kGrowth;
}

Place PreparedShape::place_of(Point point, double margin) const {
  const Rect near = Rect::at(point).widened(margin);
  if (!box().overlaps(near)) return Place::kOutside;
  if (map_ != nullptr) {
    if (const Place place = map_->place_of(point); place != Place::kUnclear) return place;
  }
  const bool has_area = form() == Form::kPolygons;
  Surroundings around;
  const bool clear = for_each_path(*this, near, [&](const OutlinePath& path) {
    const Rect ray{near.lo, {has_area ? path.box.hi.x : near.hi.x, near.hi.y}};
    int winding = 0;
    return for_each_piece(*this, path, ray,
                          [&](const Chain& piece) {
                            return edge_tests::wind(piece, point, margin, winding);
                          }) &&
           (!has_area || around.add(path, winding));
  });
  return clear ? around.place() : Place::kUnclear;
}

Place PreparedShape::place_of(const Rect& window) const {
  if (!box().overlaps(window)) return Place::kOutside;
  return map_ != nullptr ? map_->place_of(window) : Place::kUnclear;
}

}  // namespace rtreebulk
