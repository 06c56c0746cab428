// Lists of nearest entries against brute force, alone and beside a writer.
#include <set>
#include <utility>

#include "model.h"
#include "property.h"
#include "rtreebulk/search/neighbour_search.h"

namespace rtreebulk::test {
namespace {

template <int D>
double gap(const Box<D>& a, const Box<D>& b) {
  double squares = 0;
  for (int d = 0; d < D; ++d) {
    squares += std::pow(std::max({0.0, double{a.lo[d]} - b.hi[d], double{b.lo[d]} - a.hi[d]}), 2);
  }
  return std::sqrt(squares);
}

template <int D>
double span_of(const Box<D>& a, const Box<D>& b) {
  double squares = 0;
  for (int d = 0; d < D; ++d) {
    squares += std::pow(std::max(double{a.hi[d]} - b.lo[d], double{b.hi[d]} - a.lo[d]), 2);
  }
  return std::sqrt(squares);
}

// Whatever a list lacks of `entries` is skipped, out of reach, or no nearer than the horizon.
template <int D>
void check_list(NeighbourSearch<D>& search, const NeighbourQuery<D>& query,
                const std::vector<Entry<D>>& entries, const TidBitmap& skipped) {
  const std::span<const NearEntry> list = search.find(query);
  REQUIRE(list.size() <= query.longest && std::ranges::is_sorted(list, {}, &NearEntry::distance));
  REQUIRE(list.size() >= query.wanted || search.horizon() == kInfinity);
  for (const Entry<D>& entry : entries) {
    const auto listed = std::ranges::count(list, entry.tid, &NearEntry::tid);
    const double distance = gap(query.origin, entry.box);
    REQUIRE(listed <= (skipped.has(entry.tid) ? 0 : 1));
    if (listed == 1) {
      const NearEntry& near = *std::ranges::find(list, entry.tid, &NearEntry::tid);
      REQUIRE(near.distance <= distance && span_of(query.origin, entry.box) <= near.farthest);
    } else if (!skipped.has(entry.tid)) {
      REQUIRE(distance > query.reach || distance >= search.horizon());
    }
  }
}

template <int D>
void lists_lack_nothing_near(Random& random, size_t size) {
  Model<D> model = Model<D>::grown(random, size);
  // A writer only adds entries here, so these must all be found.
  const std::vector<Entry<D>> entries = model.regular();
  TidBitmap skipped(random.magnitude(1000));
  for (const Entry<D>& entry : entries) {
    if (random.one_in(4)) skipped.add(entry.tid);
  }
  TreeReader<D> reader(model.store);
  reader.refresh();
  NeighbourSearch<D> search(reader, skipped);
  int turns = random.one_in(2) ? 3 : 0;
  model.store.on_access = [&](BlockNo, bool) {
    if (turns == 0 || !random.one_in(10)) return;
    // The writer's own accesses come here too.
    const int left = std::exchange(turns, 0) - 1;
    model.insert(model.draw(random, Shape::kUniform, 20), random.pick(kStrategies));
    model.flush();
    turns = left;
  };
  for (int i = 0; i < 30; ++i) {
    NeighbourQuery<D> query{draw_window<D>(random, entries), random.magnitude(20), 0};
    query.longest = query.wanted + random.below(10);
    if (random.one_in(3)) query.reach = static_cast<float>(random.magnitude(500) - 1);
    // The second search finds its pages in the cache.
    for (int repeat = 0; repeat < 2; ++repeat) check_list(search, query, entries, skipped);
  }
}

TEST(Neighbours, ListsLackNothingNear) {
  for_all("2 dimensions", 15, 400, lists_lack_nothing_near<2>);
  for_all("3 dimensions", 15, 400, lists_lack_nothing_near<3>);
}

TEST(Neighbours, InSpatialOrderListsAreShortAndPagesAreShared) {
  Random random(1);
  Model<2> model({.leaf_entries = 40, .fanout = 20, .buffer_pages = 1});
  model.build(model.draw(random, Shape::kPoints, 4000));
  std::vector<Box<2>> origins;
  for (const Entry<2>& entry : model.draw(random, Shape::kPoints, 4000))
    origins.push_back(entry.box);
  std::vector<uint64_t> order;
  spatial_order<2>(origins, order);
  ASSERT_EQ(std::set(order.begin(), order.end()).size(), origins.size());

  TreeReader<2> reader(model.store);
  reader.refresh();
  const TidBitmap none(0);
  NeighbourSearch<2> search(reader, none);
  size_t listed = 0;
  for (const uint64_t i : order) listed += search.find({origins[i], 3, 30}).size();
  EXPECT_GE(listed, 3 * origins.size());
  EXPECT_LT(listed, 3 * origins.size() + origins.size() / 100);
  EXPECT_LT(reader.pages_visited(), origins.size() / 8);
}

TEST(Neighbours, APileIsNotReadToItsEnd) {
  Random random(1);
  Model<2> model({.leaf_entries = 20, .fanout = 20, .buffer_pages = 1});
  model.build(model.draw(random, Shape::kIdentical, 4000));
  TreeReader<2> reader(model.store);
  reader.refresh();
  const TidBitmap none(0);
  NeighbourSearch<2> search(reader, none);
  EXPECT_EQ(search.find({{{-5, -5}, {-5, -5}}, 1, 30}).size(), 30);
  EXPECT_LT(search.horizon(), kInfinity);
  EXPECT_LT(reader.pages_visited(), 10);
}

}  // namespace
}  // namespace rtreebulk::test
