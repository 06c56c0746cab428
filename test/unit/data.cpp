#include "data.h"

#include <algorithm>
#include <cmath>

namespace rtreebulk::test {
namespace {

template <int D>
class BoxSource {
 public:
  BoxSource(Random& random, Shape shape)
      : random_(random), shape_(shape), axis_(static_cast<int>(random.below(D))) {
    const double reach = shape == Shape::kPatch ? 1e6 : 1000;
    for (auto& place : places_) {
      for (double& coordinate : place) coordinate = random.real(0, reach);
    }
  }

  Box<D> next() {
    cluster_ = random_.below(places_.size());
    scale_ = random_.one_in(20) ? 600 : 0.5;
    Box<D> box;
    for (int d = 0; d < D; ++d) {
      const auto [a, b] = ends(d);
      box.lo[d] = static_cast<float>(std::min(a, b));
      box.hi[d] = static_cast<float>(std::max(a, b));
    }
    return box;
  }

 private:
  std::pair<double, double> ends(int d) {
    const double anywhere = random_.real(0, 1000);
    double& home = places_[0][d];
    switch (shape_) {
      case Shape::kMissingAxes:
        if (D >= 4 && d >= 2 && cluster_ % d == 0) return {-kInfinity, kInfinity};
        [[fallthrough]];
      case Shape::kUniform:
        return from(anywhere, 10);
      case Shape::kPoints:
        return {anywhere, anywhere};
      case Shape::kClusters:
        return from(places_[cluster_][d] + anywhere * random_.real(-0.02, 0.02), 1);
      case Shape::kSegments: {
        const double start = home;
        home += random_.real(-0.1, 0.1) * scale_;
        return {start, home};
      }
      case Shape::kMixedSizes:
        return from(anywhere, scale_);
      case Shape::kIdentical:
        return {home, home + axis_};
      case Shape::kCollinear:
        return d == axis_ ? std::pair(anywhere, anywhere) : std::pair(home, home);
      case Shape::kGrid: {
        const double corner = std::round(anywhere / 100 - 5);
        return {corner, corner + static_cast<double>(random_.below(3))};
      }
      case Shape::kPatch:
        return from(home + anywhere / 10, 1);
      case Shape::kExtreme: {
        const double end = extreme();
        return {end, random_.one_in(3) ? extreme() : end};
      }
    }
    return {};
  }

  std::pair<double, double> from(double start, double longest) {
    return {start, start + random_.real(0, longest)};
  }

  double extreme() {
    constexpr std::array kExponents{-147, -126, -70, 0, 24, 64, 127, 127};
    const int exponent = random_.pick(kExponents);
    return std::ldexp(random_.real(-1.99, 1.99), exponent);
  }

  Random& random_;
  Shape shape_;
  int axis_;
  std::array<std::array<double, D>, 5> places_;
  size_t cluster_ = 0;
  double scale_ = 0;
};

template <int D>
Box<D> some_box(Random& random, std::span<const Entry<D>> entries) {
  return entries.empty() || random.one_in(8) ? BoxSource<D>(random, random.pick(kShapes)).next()
                                             : random.pick(entries).box;
}

template <int D>
std::vector<Entry<D>> by_tid(std::span<const Entry<D>> entries) {
  std::vector<Entry<D>> sorted(entries.begin(), entries.end());
  std::sort(sorted.data(), sorted.data() + sorted.size(),
            [](const Entry<D>& a, const Entry<D>& b) { return a.tid < b.tid; });
  return sorted;
}

}  // namespace

template <int D>
std::vector<Entry<D>> draw_entries(Random& random, Shape shape, size_t count, uint64_t first_row) {
  BoxSource<D> source(random, shape);
  std::vector<Entry<D>> entries(count);
  for (Entry<D>& entry : entries) {
    entry.box = source.next();
    entry.tid = tid_of_row(first_row++);
    if constexpr (D == kWide) {
      // A few bytes that vary, among others that all entries share.
      entry.cargo.fill(static_cast<std::byte>(shape));
      for (size_t at = count % 7; at < kCargoBytes; at += 1 + count % 11) {
        entry.cargo[at] = static_cast<std::byte>(random.bits());
      }
    }
  }
  return entries;
}

template <int D>
Box<D> draw_window(Random& random, std::span<const Entry<D>> entries) {
  Box<D> window = some_box(random, entries);
  for (size_t more = random.below(4); more > 0; --more) window.add(some_box(random, entries));
  return window;
}

template <int D>
Filter<D> draw_filter(Random& random, std::span<const Entry<D>> entries) {
  Filter<D> filter;
  for (int keys = random.one_in(4) ? 2 : 1; keys > 0; --keys) {
    const size_t kind = random.below(8);
    const Box<D> box = kind < 2 ? some_box(random, entries) : draw_window(random, entries);
    for (int d = 0; d < D; ++d) {
      const float lo = box.lo[d];
      const float hi = box.hi[d];
      const AxisFilter contains{.lo_max = lo, .hi_min = hi};
      const AxisFilter same{lo, lo, hi, hi};
      const AxisFilter within{.lo_min = lo, .hi_max = hi};
      const AxisFilter left = d == 0 ? AxisFilter{.hi_max = lo} : AxisFilter{};
      const AxisFilter above = d == 1 ? AxisFilter{.lo_min = hi} : AxisFilter{};
      const AxisFilter overlaps{.lo_max = hi, .hi_min = lo};
      filter.axes[d].narrow(
          std::array{contains, same, within, left, above, overlaps, overlaps, overlaps}[kind]);
    }
  }
  return filter;
}

template <int D>
Origin<D> draw_origin(Random& random, std::span<const Entry<D>> entries) {
  return {some_box(random, entries), random.one_in(3) ? static_cast<int>(random.between(2, D)) : D};
}

Limits draw_tiny_limits(Random& random) {
  Limits limits{random.between(2, 12), random.between(3, 12), random.between(1, 8)};
  if (random.one_in(4)) limits.fillfactor = static_cast<int>(random.between(40, 100));
  if (random.one_in(3)) limits.workspace_entries = random.between(16, 200);
  return limits;
}

PackOptions draw_pack_options(Random& random) {
  return {static_cast<Method>(random.below(2)), static_cast<TgsCost>(random.below(3)),
          static_cast<Packing>(random.below(2))};
}

template <int D>
bool same_entries(std::span<const Entry<D>> a, std::span<const Entry<D>> b) {
  return std::ranges::equal(by_tid(a), by_tid(b), [](const Entry<D>& x, const Entry<D>& y) {
    if constexpr (D == kWide) {
      if (x.cargo != y.cargo) return false;
    }
    return x.tid == y.tid && x.box == y.box;
  });
}

template <int D>
std::vector<Tid> sorted_tids(std::span<const Entry<D>> entries, const Filter<D>& filter) {
  std::vector<Tid> tids;
  for (const Entry<D>& entry : entries) {
    if (filter.passes(entry.box)) tids.push_back(entry.tid);
  }
  std::sort(tids.data(), tids.data() + tids.size());
  return tids;
}

template <int D>
bool is_close_lower_bound(float bound, const Origin<D>& origin, const Box<D>& box) {
  double squares = 0;
  double size = 0x1p-24;
  for (int d = 0; d < D; ++d) {
    const double gap =
        std::max({0.0, double{box.lo[d]} - origin.box.hi[d], double{origin.box.lo[d]} - box.hi[d]});
    if (d >= origin.axes && gap > 0) return bound == kOutOfReach;
    squares += gap * gap;
    for (const float end : {box.lo[d], box.hi[d], origin.box.lo[d], origin.box.hi[d]}) {
      if (std::isfinite(end)) size = std::max<double>(size, std::abs(end));
    }
  }
  const double distance = std::sqrt(squares);
  return bound <= distance && bound >= std::min(distance, 0x1p62) * (1 - 1e-5) - size * 0x1p-35;
}

#define INSTANTIATE(D)                                                                   \
  template std::vector<Entry<D>> draw_entries<D>(Random&, Shape, size_t, uint64_t);      \
  template Box<D> draw_window<D>(Random&, std::span<const Entry<D>>);                    \
  template Filter<D> draw_filter<D>(Random&, std::span<const Entry<D>>);                 \
  template Origin<D> draw_origin<D>(Random&, std::span<const Entry<D>>);                 \
  template bool same_entries<D>(std::span<const Entry<D>>, std::span<const Entry<D>>);   \
  template std::vector<Tid> sorted_tids<D>(std::span<const Entry<D>>, const Filter<D>&); \
  template bool is_close_lower_bound<D>(float, const Origin<D>&, const Box<D>&);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk::test
