// The ways of dividing entries: sorting, STR, TGS, splits, cells and the oversized.
#include "core/build/split.h"
#include "core/build/str.h"
#include "property.h"
#include "rtreebulk/build/cell_map.h"
#include "rtreebulk/build/tgs.h"

namespace rtreebulk::test {
namespace {

constexpr std::array kCosts{TgsCost::kArea, TgsCost::kOverlap, TgsCost::kPerimeter};

template <int D>
std::vector<Box<D>> part_boxes(std::span<Entry<D>> entries, size_t part_size) {
  std::vector<Box<D>> boxes;
  for_each_chunk(entries, part_size, [&](auto part) { boxes.push_back(bounds_of(part)); });
  return boxes;
}

// TGS with the given cost, or else STR.
template <int D>
void partition(std::vector<Entry<D>>& entries, size_t part_size, std::optional<TgsCost> cost) {
  Sorter<Entry<D>> sorter;
  cost ? tgs_partition<D>(entries, part_size, *cost, sorter)
       : str_partition<Entry<D>>(entries, part_size, sorter);
}

std::vector<Entry<2>> grid(int columns, int rows) {
  std::vector<Entry<2>> points;
  for (int i = 0; i < columns * rows; ++i) {
    const int cell = i * 7919 % (columns * rows);
    const int row = cell / columns;
    const std::array at{static_cast<float>(cell % columns), static_cast<float>(row)};
    points.push_back({{at, at}, tid_of_row(i)});
  }
  return points;
}

PROPERTY(Sorter, SortsAnyKeys, 100, 5000) {
  // Some bits vary, and the low half may number the keys.

  const uint64_t varying = random.bits() & (random.one_in(2) ? random.bits() : ~uint64_t{0});
  const bool numbered = random.one_in(2);
  std::vector<uint64_t> keys(size);
  for (size_t i = 0; i < size; ++i) {
    keys[i] = numbered ? (random.bits() & varying) << 32 | i : random.bits() & varying;
  }
  std::vector<uint64_t> expected = keys;
  std::ranges::sort(expected);
  sort_keys(keys);
  REQUIRE(keys == expected);
}

PROPERTY(Sorter, OrdersGroupsByCentre, 30, 3000) {
  const auto entries = draw_entries<D>(random, random.pick(kShapes), size);
  const size_t group = random.magnitude(31);
  Sorter<Entry<D>> sorter;
  std::vector<Entry<D>> sorted = entries;
  sorter.permute(sorted, sorter.order(entries, 1, group));
  REQUIRE(same_entries<D>(sorted, entries));
  // Neighbours closer than the coarse keys can tell may swap.
  const double slack = size == 0 ? 0 : bounds_of(entries).extent(1) * 0x1p-19;
  double earlier_groups = -kInfinity;
  double so_far = -kInfinity;
  for (size_t i = 0; i < size; ++i) {
    if (i % group == 0) earlier_groups = so_far;
    REQUIRE(sorted[i].box.centre(1) >= earlier_groups - slack);
    so_far = std::max<double>(so_far, sorted[i].box.centre(1));
  }
}

PROPERTY(Partition, KeepsEveryEntry, 40, 1000) {
  const auto given = draw_entries<D>(random, random.pick(kShapes), size);
  std::vector<Entry<D>> entries = given;
  partition(entries, random.magnitude(200),
            random.one_in(3) ? std::nullopt : std::optional(random.pick(kCosts)));
  REQUIRE(same_entries<D>(entries, given));
}

PROPERTY(Partition, PartsOfPointsAreDisjointAndCompact, 16, 30) {
  const size_t parts = size + 2;
  std::vector<Entry<D>> entries = draw_entries<D>(random, Shape::kPoints, parts * 30);
  partition(entries, 30, random.one_in(3) ? std::nullopt : std::optional(random.pick(kCosts)));
  const std::vector<Box<D>> boxes = part_boxes<D>(entries, 30);
  const Axes<D> axes(bounds_of(entries));
  double margins = 0;
  for (size_t i = 0; i < parts; ++i) {
    margins += axes.margin(boxes[i]);
    for (size_t j = 0; j < i; ++j)
      REQUIRE(axes.overlap(boxes[i], boxes[j]) < std::pow(1000, D) * 1e-6);
  }
  const double cubes = static_cast<double>(parts) * D * 1000 / std::pow(parts, 1.0 / D);
  REQUIRE(margins < 1.25 * cubes);
}

TEST(Str, TilesFollowTheShapeOfTheData) {
  for (const auto& [columns, rows] : {std::pair(30, 30), std::pair(90, 10), std::pair(10, 90)}) {
    std::vector<Entry<2>> points = grid(columns, rows);
    partition(points, 100, std::nullopt);
    for (const Box<2>& tile : part_boxes<2>(points, 100)) {
      EXPECT_TRUE(tile.extent(0) == 9 && tile.extent(1) == 9) << columns << " by " << rows;
    }
  }
}

TEST(Tgs, CutsAtAGapThatStrStraddles) {
  // A middle sixth of a tall grid is moved far to the right.
  std::vector<Entry<2>> points = grid(20, 30);
  for (Entry<2>& point : points) {
    if (point.box.lo[1] >= 10 && point.box.lo[1] < 15) point.box.lo[0] = point.box.hi[0] += 25;
  }
  const auto straddles = [&](std::optional<TgsCost> cost) {
    std::vector<Entry<2>> entries = points;
    partition(entries, 100, cost);
    return std::ranges::any_of(part_boxes<2>(entries, 100),
                               [](const Box<2>& box) { return box.lo[0] < 20 && box.hi[0] > 20; });
  };
  EXPECT_TRUE(straddles(std::nullopt));
  for (const TgsCost cost : kCosts) EXPECT_FALSE(straddles(cost));
}

TEST(Tgs, EachCostPicksItsOwnCut) {
  // Cut by x, the pairs are 6 by `height` and overlap. Cut by y, they are 10 by 1 and apart.
  const auto cuts_by_x = [](TgsCost cost, float height) {
    std::vector<Entry<2>> entries{{{{0, 0}, {6, 1}}, tid_of_row(0)},
                                  {{{4, 0}, {10, 1}}, tid_of_row(1)},
                                  {{{0, height - 1}, {6, height}}, tid_of_row(2)},
                                  {{{4, height - 1}, {10, height}}, tid_of_row(3)}};
    partition(entries, 2, cost);
    return part_boxes<2>(entries, 2)[0].extent(0) == 6;
  };
  EXPECT_FALSE(cuts_by_x(TgsCost::kOverlap, 2.5));
  EXPECT_TRUE(cuts_by_x(TgsCost::kArea, 2.5));
  EXPECT_FALSE(cuts_by_x(TgsCost::kArea, 4));
  EXPECT_TRUE(cuts_by_x(TgsCost::kPerimeter, 4));
  EXPECT_FALSE(cuts_by_x(TgsCost::kPerimeter, 6));
}

PROPERTY(Split, GroupsAreNeitherOverfullNorThin, 40, 400) {
  const auto given = draw_entries<D>(random, random.pick(kShapes), size);
  std::vector<Entry<D>> entries = given;
  const size_t capacity = random.between(2, 60);
  std::vector<Entry<D>> grouped;
  for (const auto group : multiple_split<Entry<D>>(entries, capacity)) {
    REQUIRE(!group.empty() && group.size() <= capacity);
    REQUIRE(size <= capacity || group.size() >= capacity * 2 / 5);
    grouped.insert(grouped.end(), group.begin(), group.end());
  }
  REQUIRE(same_entries<D>(grouped, given));
}

PROPERTY(Split, SeparatesTwoClusters, 20, 100) {
  std::vector<Entry<D>> entries = draw_entries<D>(random, Shape::kUniform, 2 * size + 40);
  const size_t axis = random.below(D);
  const size_t moved = size + random.between(17, 23);
  for (size_t i = 0; i < moved; ++i) {
    entries[i].box.lo[axis] += 5000;
    entries[i].box.hi[axis] += 5000;
  }
  const size_t first = generalised_split<Entry<D>>(entries);
  REQUIRE(first == entries.size() - moved);
  REQUIRE(bounds_of(std::span(entries).first(first)).hi[axis] < 5000);
}

PROPERTY(CellMap, SharesItsSampleOutEvenly, 20, 2000) {
  const auto entries = draw_entries<D>(random, random.pick(kShapes), size + 1);
  const size_t wanted = std::min(random.magnitude(CellMap<D>::kMaxCells), size / 2 + 1);
  const CellMap<D> cells(entries, wanted);
  REQUIRE(cells.size() == wanted || cells.size() == wanted + 1);
  std::vector<uint16_t> labels;
  cells.label(entries, labels);
  std::vector<size_t> counts(cells.size());
  for (const uint16_t label : labels) ++counts.at(label);
  const auto [least, most] = std::ranges::minmax(std::span(counts).first(wanted));
  REQUIRE(least > 0 && most - least <= 2);
}

TEST(Oversized, CountriesAreSetAsideFromBuildingsOnly) {
  Random random(1);
  std::vector<Entry<2>> mixed = draw_entries<2>(random, Shape::kMixedSizes, 4000);
  const size_t ordinary = set_oversized_aside<2>(mixed, 100);
  EXPECT_LT(ordinary, 3850);
  for (size_t i = 0; i < mixed.size(); ++i) {
    const double side = std::max(mixed[i].box.extent(0), mixed[i].box.extent(1));
    EXPECT_TRUE(i < ordinary ? side < 100 : side > 25) << i;
  }
  std::vector<Entry<2>> uniform = draw_entries<2>(random, Shape::kUniform, 4000);
  EXPECT_EQ(set_oversized_aside<2>(uniform, 100), 4000);
}

}  // namespace
}  // namespace rtreebulk::test
