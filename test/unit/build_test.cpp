// Builds: in memory, spilled, and shared among participants.
#include "model.h"
#include "property.h"

namespace rtreebulk::test {
namespace {

template <int D>
void check_built(Model<D>& model, Random& random) {
  const Totals totals = model.check_without_strays();
  REQUIRE(totals.buffered_entries == 0 && totals.free_pages == 0);
  const Census<D> census = model.census();
  REQUIRE(census.loose_boxes == 0 && census.stale_weights == 0);
  model.check_queries(random, 3);
}

// Deals entries of all shelves out to the builders, unevenly.
template <int D>
void deal(Model<D>& model, Random& random, size_t size, std::deque<Builder<D>>& builders) {
  for (const Shelf shelf : kShelves) {
    const size_t count = shelf == Shelf::kRegular ? size : random.magnitude(size / 4 + 1) - 1;
    model.rows[number(shelf)] = model.draw(random, random.pick(kShapes), count, shelf);
    for (const Entry<D>& entry : model.rows[number(shelf)]) {
      builders[random.magnitude(builders.size()) - 1].add(shelf, entry);
    }
  }
}

template <int D>
void build_alone(Random& random, size_t size, const Limits& limits, size_t memory_bytes,
                 bool spills) {
  Model<D> model(limits, random.one_in(4) ? kFirstWideRow - size / 2 : 0);
  bool spilled = false;
  std::deque<Builder<D>> builder;
  builder.emplace_back(model.store, limits, draw_pack_options(random), memory_bytes, [&] {
    spilled = true;
    return MemorySpill::create();
  });
  uint64_t reported = 0;
  builder[0].on_progress([&](uint64_t entries) { reported += entries; });
  deal(model, random, size, builder);
  builder[0].finish();
  REQUIRE(spilled == spills && reported == size);
  check_built(model, random);
}

PROPERTY(Build, InMemory, 25, 1000) {
  build_alone<D>(random, size, draw_tiny_limits(random), 1 << 24, false);
}

PROPERTY(Build, Spilled, 12, 1500) {
  build_alone<D>(random, size + 100, draw_tiny_limits(random), random.magnitude(size + 1) * 30,
                 true);
}

PROPERTY(Build, OnFullPages, 4, 20000) {
  const bool spills = random.one_in(2);
  build_alone<D>(random, size + 3000, Limits::full_pages<D>(), spills ? 1 << 16 : 1 << 24, spills);
}

PROPERTY(Build, Shared, 12, 1500) {
  Model<D> model(draw_tiny_limits(random));
  const PackOptions options = draw_pack_options(random);
  const size_t participants = random.between(1, 4);
  const size_t memory_bytes = random.magnitude(1000) * 500;
  std::deque<Builder<D>> builders;
  for (size_t i = 0; i < participants; ++i) {
    builders.emplace_back(model.store, model.tree.limits(), options, memory_bytes,
                          MemorySpill::create);
  }
  deal(model, random, random.one_in(4) ? size % 4 : size, builders);

  std::vector<typename Builder<D>::Sample> samples(participants);
  for (size_t i = 0; i < participants; ++i) builders[i].draw_sample(samples[i]);
  const BuildPlan<D> plan = builders[0].plan(samples);
  std::vector<MemorySpill> files(participants);
  std::vector<typename Builder<D>::Chains> chains(participants);
  for (size_t i = 0; i < participants; ++i) builders[i].distribute(plan, files[i], chains[i]);
  for (size_t cell = 0; cell < plan.cells.size(); ++cell) {
    std::vector<Spilled> parts;
    for (size_t i = 0; i < participants; ++i) parts.push_back({&files[i], chains[i][cell]});
    builders[random.below(participants)].pack_cell(plan, parts);
  }
  std::vector<Link<D>> links;
  for (Builder<D>& builder : builders) {
    for (const Link<D>& link : builder.take_links()) links.push_back(link);
  }
  builders[0].publish(links);
  check_built(model, random);
}

TEST(Build, ManyRowsWithoutABox) {
  Random random(1);
  Model<2> model(Limits::full_pages<2>());
  Builder<2> builder(model.store, model.tree.limits(), {}, 1 << 24, MemorySpill::create);
  model.rows[number(Shelf::kNull)] = model.draw(random, {}, 20000, Shelf::kNull);
  for (const Entry<2>& entry : model.rows[number(Shelf::kNull)]) builder.add(Shelf::kNull, entry);
  builder.finish();
  EXPECT_LE(model.check_without_strays().leaf_pages, 20000 / 800);
}

Totals built_from_points(size_t count, const PackOptions& options, int fillfactor = 100) {
  Random random(1);
  Model<2> model({.leaf_entries = 10, .fanout = 10, .buffer_pages = 1, .fillfactor = fillfactor});
  model.build(model.draw(random, Shape::kPoints, count), options);
  return model.check();
}

TEST(Build, BottomUpPackingMakesTheFewestNodes) {
  for (const Method method : {Method::kStr, Method::kTgs}) {
    const Totals full = built_from_points(1000, {.method = method});
    EXPECT_TRUE(full.height == 3 && full.leaf_pages == 100 && full.inner_pages == 11);
    EXPECT_EQ(built_from_points(1001, {.method = method}).height, 4);
    EXPECT_EQ(built_from_points(400, {.method = method}).leaf_pages, 40);
    EXPECT_EQ(built_from_points(400, {.method = method}, 50).leaf_pages, 80);
  }
}

TEST(Build, TopDownPackingFillsTheUpperLevels) {
  const Totals totals =
      built_from_points(400, {.method = Method::kTgs, .packing = Packing::kTopDown});
  EXPECT_TRUE(totals.height == 3 && totals.leaf_pages == 100 && totals.inner_pages == 11);
}

}  // namespace
}  // namespace rtreebulk::test
