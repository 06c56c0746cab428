// An outline that prepares itself for exact tests, as far as their number repays.
//
// At first every test reads all edges. A shape that is tested again gets an index of its edges, and
// one that is tested often a map of what is wholly inside and wholly outside, which is redrawn
// finer as the tests go on. Preparing changes no answer, except that it may settle what was
// unclear.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include "rtreebulk/geometry/outline.h"

namespace rtreebulk {

class AreaMap;
class EdgeIndex;

// Nothing is inside points or lines. A place is unclear within the margin of an edge, and where
// PostGIS and GEOS read an invalid polygon in different ways.
enum class Place : uint8_t { kOutside, kInside, kUnclear };

// Is called often during long work, and may throw to end it. The shape stays usable.
using Poll = void (*)();

class PreparedShape : public Outline {
 public:
  explicit PreparedShape(Poll poll = [] {});
  ~PreparedShape();

  // As Outline::read().
  [[nodiscard]] bool read(std::span<const std::byte> value) {
    if (tests_ > 0) forget();
    return Outline::read(value);
  }

  // The most that the shape will take, beside the value.
  [[nodiscard]] size_t most_bytes() const;

  // Tells of so many more points or edges that are about to be tested against the shape.
  void expect(size_t tests) {
    tests_ += tests;
    if (tests_ >= next_step_) prepare();
  }

  [[nodiscard]] Place place_of(Point point, double margin) const;
  // By the map alone, so unclear without one.
  [[nodiscard]] Place place_of(const Rect& box) const;

  [[nodiscard]] bool can_have_map() const { return vertices() > 2; }
  [[nodiscard]] bool has_map() const { return map_ != nullptr; }
  [[nodiscard]] const EdgeIndex* edge_index() const { return edge_index_.get(); }
  void poll() const { poll_(); }

 private:
  static constexpr size_t kFirstStep = 3;

  void forget();
  void prepare();
  [[nodiscard]] size_t most_cells() const;

  Poll poll_;
  size_t tests_ = 0;
  size_t next_step_ = kFirstStep;
  std::unique_ptr<EdgeIndex> edge_index_;
  std::unique_ptr<AreaMap> map_;
};

}  // namespace rtreebulk
