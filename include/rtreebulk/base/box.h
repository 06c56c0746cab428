// Boxes of 2 to 8 dimensions, and the measures that the algorithms compare them by.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>

namespace rtreebulk {

// A place has 2 to 4 axes. The tree of an index with further columns is wide: it has all the axes
// that a place can have, and then one for each other key. Those that it does not use are missing.
inline constexpr int kPlaceAxes = 4;
inline constexpr int kWide = 8;
inline constexpr int kMaxDimensions = kWide;
inline constexpr float kInfinity = std::numeric_limits<float>::infinity();

// Expand `each(D)` for the dimension count of every place, or of every tree, to instantiate a
// template.
#define RTREEBULK_FOR_PLACES(each) each(2) each(3) each(4)
#define RTREEBULK_FOR_DIMENSIONS(each) RTREEBULK_FOR_PLACES(each) each(kWide)

// A closed box. No bound is NaN. An axis that a row lacks (no Z, no M) spans -infinity to
// +infinity, so it overlaps everything; all other bounds are finite.
template <int D>
struct Box {
  static constexpr int kDimensions = D;

  std::array<float, D> lo;
  std::array<float, D> hi;

  // The box around nothing: adding a box to it gives that box.
  static Box none() { return filled(kInfinity, -kInfinity); }
  static Box everything() { return filled(-kInfinity, kInfinity); }

  void add(const Box& other) {
    for (int d = 0; d < D; ++d) {
      lo[d] = lo[d] < other.lo[d] ? lo[d] : other.lo[d];
      hi[d] = hi[d] > other.hi[d] ? hi[d] : other.hi[d];
    }
  }

  [[nodiscard]] Box with(Box other) const {
    other.add(*this);
    return other;
  }

  [[nodiscard]] bool overlaps(const Box& other) const {
    bool result = true;
    for (int d = 0; d < D; ++d) result &= lo[d] <= other.hi[d] && other.lo[d] <= hi[d];
    return result;
  }

  [[nodiscard]] bool contains(const Box& other) const {
    bool result = true;
    for (int d = 0; d < D; ++d) result &= lo[d] <= other.lo[d] && other.hi[d] <= hi[d];
    return result;
  }

  [[nodiscard]] float centre(int d) const { return lo[d] * 0.5F + hi[d] * 0.5F; }
  [[nodiscard]] double extent(int d) const { return double{hi[d]} - double{lo[d]}; }

  bool operator==(const Box&) const = default;

 private:
  static Box filled(float low, float high) {
    Box box;
    box.lo.fill(low);
    box.hi.fill(high);
    return box;
  }
};

constexpr size_t divide_up(size_t count, size_t size) { return (count + size - 1) / size; }

// The box around a range of entries or links.
template <class Range>
auto bounds_of(const Range& items) {
  auto bounds = decltype(items.begin()->box)::none();
  for (const auto& item : items) bounds.add(item.box);
  return bounds;
}

// The axes along which the boxes inside some bounds can be told apart. Measuring on these alone
// keeps a flat or missing axis from making every area zero or infinite.
template <int D>
class Axes {
 public:
  explicit Axes(const Box<D>& bounds) {
    for (int d = 0; d < D; ++d) {
      const double extent = bounds.extent(d);
      if (extent > 0 && std::isfinite(extent)) axes_[count_++] = d;
    }
  }

  [[nodiscard]] int size() const { return count_; }
  [[nodiscard]] const int* begin() const { return axes_.data(); }
  [[nodiscard]] const int* end() const { return axes_.data() + count_; }
  int operator[](int i) const { return axes_[i]; }

  [[nodiscard]] double area(const Box<D>& box) const {
    double result = 1;
    for (const int d : *this) result *= box.extent(d);
    return result;
  }

  // The sum of the sides: half the perimeter in two dimensions.
  [[nodiscard]] double margin(const Box<D>& box) const {
    double result = 0;
    for (const int d : *this) result += box.extent(d);
    return result;
  }

  [[nodiscard]] double overlap(const Box<D>& a, const Box<D>& b) const {
    double result = 1;
    for (const int d : *this) {
      result *= std::max(0.0, double{std::min(a.hi[d], b.hi[d])} - std::max(a.lo[d], b.lo[d]));
    }
    return result;
  }

  // The axis along which `box` is longest. There must be at least one axis.
  [[nodiscard]] int longest(const Box<D>& box) const {
    return *std::max_element(begin(), end(),
                             [&](int a, int b) { return box.extent(a) < box.extent(b); });
  }

 private:
  std::array<int, D> axes_{};
  int count_ = 0;
};

}  // namespace rtreebulk
