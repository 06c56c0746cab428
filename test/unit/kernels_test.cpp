// The vectorised loops against scalar code, in every instruction set that this processor has.
#include "core/base/router.h"
#include "instruction_sets.h"
#include "property.h"

namespace rtreebulk::test {
namespace {

// A whole run of boxes, of which the first `count` are in use.
template <int D>
struct DrawnRun {
  DrawnRun(Random& random, size_t count)
      : entries(draw_entries<D>(random, random.pick(kShapes), kRunLength)) {
    columns.dimensions = D;
    columns.count = count;
    for (int d = 0; d < D; ++d) {
      for (const Entry<D>& entry : entries) {
        lo[d].push_back(entry.box.lo[d]);
        hi[d].push_back(entry.box.hi[d]);
      }
      columns.lo[d] = lo[d].data();
      columns.hi[d] = hi[d].data();
    }
  }

  std::vector<Entry<D>> entries;
  std::array<std::vector<float>, D> lo;
  std::array<std::vector<float>, D> hi;
  Columns columns{};
};

PROPERTY(Kernels, MatchIsTheScalarFilter, 150, kRunLength) {
  const DrawnRun<D> run(random, size);
  const Filter<D> filter = draw_filter<D>(random, run.entries);
  RunMask expected = 0;
  for (size_t i = 0; i < size; ++i) expected |= RunMask{filter.passes(run.entries[i].box)} << i;
  in_each_instruction_set(
      [&] { REQUIRE(kernels::match(run.columns, filter.axes.data()) == expected); });
  REQUIRE(expected == 0 ||
          filter.for_enclosing().passes(bounds_of(std::span(run.entries).first(size))));
}

PROPERTY(Kernels, DistancesAreCloseLowerBoundsThatGrowDownwards, 150, kRunLength - 1) {
  DrawnRun<D> run(random, kRunLength);
  // The first box becomes the parent of the next `size`.
  Box<D>& parent = run.entries[0].box;
  parent = bounds_of(std::span(run.entries).first(size + 1));
  for (int d = 0; d < D; ++d) {
    run.lo[d][0] = parent.lo[d];
    run.hi[d][0] = parent.hi[d];
  }
  const Origin<D> origin{draw_entries<D>(random, random.pick(kShapes), 1)[0].box};
  in_each_instruction_set([&] {
    std::array<float, kRunLength> bounds;
    kernels::distances(run.columns, origin.box.lo.data(), origin.box.hi.data(), D, bounds.data());
    for (size_t i = 0; i < kRunLength; ++i) {
      REQUIRE(is_close_lower_bound(bounds[i], origin, run.entries[i].box));
      REQUIRE(i > size || bounds[0] <= bounds[i]);
    }
  });
}

template <int D>
double enlargement(const Box<D>& target, const Box<D>& box) {
  double sum = 0;
  for (int d = 0; d < D; ++d) {
    if (std::isinf(box.lo[d])) continue;
    sum += std::max(0.0, double{target.lo[d]} - box.lo[d]) +
           std::max(0.0, double{box.hi[d]} - target.hi[d]);
  }
  return sum;
}

PROPERTY(Router, SendsEachBoxWhereTheMarginGrowsLeast, 25, 100) {
  const Shape shape = random.pick(kShapes);
  std::vector<Link<D>> children;
  for (const Entry<D>& entry : draw_entries<D>(random, shape, size + 1)) {
    children.emplace_back().box = entry.box;
  }
  const Axes<D> axes(bounds_of(children));
  const auto cost = [&](size_t child, const Box<D>& box) {
    return enlargement(children[child].box, box) + axes.margin(children[child].box) / 512;
  };
  const std::vector<Entry<D>> given = draw_entries<D>(random, shape, 20);
  std::vector<double> least(given.size(), kInfinity);
  for (size_t i = 0; i < given.size(); ++i) {
    for (size_t child = 0; child <= size; ++child)
      least[i] = std::min(least[i], cost(child, given[i].box));
  }
  const Router<D> router(children);
  in_each_instruction_set([&] {
    std::vector<Entry<D>> entries = given;
    const std::vector<size_t> starts = router.distribute(std::span(entries));
    REQUIRE(same_entries<D>(entries, given) && starts.back() == entries.size());
    for (size_t child = 0; child <= size; ++child) {
      for (size_t i = starts[child]; i < starts[child + 1]; ++i) {
        REQUIRE(router.route(entries[i].box) == child);
        // Costs beyond the largest float are all alike.
        const double best = least[offset_of(entries[i].tid) - 1];
        REQUIRE(best > 3e38 || cost(child, entries[i].box) <= best * 1.001 + 1e-37);
      }
    }
  });
}

}  // namespace
}  // namespace rtreebulk::test
