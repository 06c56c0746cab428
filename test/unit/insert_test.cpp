// The insertion strategies, the inbox and flush.
#include "core/update/gbi.h"
#include "core/update/inbox.h"
#include "model.h"
#include "property.h"

namespace rtreebulk::test {
namespace {

template <int D>
void insert_batches(Random& random, size_t size, Strategy strategy) {
  Model<D> model(draw_tiny_limits(random));
  const Shape usual = random.pick(kShapes);
  if (random.one_in(2)) model.build(model.draw(random, usual, size));
  for (size_t left = size; left > 0;) {
    const size_t count = std::min(left, random.magnitude(size / 2 + 1));
    model.insert(model.draw(random, random.one_in(3) ? random.pick(kShapes) : usual, count),
                 strategy);
    model.check_without_strays();
    left -= count;
  }
  REQUIRE(model.census().loose_boxes == 0);
  REQUIRE(strategy == Strategy::kDirect || model.census().stale_weights == 0);
  model.check_queries(random, 6);
}

PROPERTY(Insert, Direct, 10, 200) { insert_batches<D>(random, size, Strategy::kDirect); }
PROPERTY(Insert, Buffer, 12, 600) { insert_batches<D>(random, size, Strategy::kBuffer); }
PROPERTY(Insert, Graft, 12, 600) { insert_batches<D>(random, size, Strategy::kGraft); }
PROPERTY(Insert, Auto, 12, 600) { insert_batches<D>(random, size, Strategy::kAuto); }

template <int D>
void take_steps(Model<D>& model, Random& random, size_t size, int steps) {
  for (int i = 0; i < steps; ++i) {
    model.step(random, size);
    model.check_without_strays();
    model.check_queries(random, 1);
  }
}

PROPERTY(Insert, MixedWithDeletionOnTinyNodes, 12, 300) {
  Model<D> model = Model<D>::grown(random, size);
  take_steps(model, random, size, 25);
}

PROPERTY(Insert, MixedWithDeletionOnFullPages, 2, 12000) {
  Limits limits = Limits::full_pages<D>();
  if (random.one_in(2)) limits.fanout = 8;
  Model<D> model = Model<D>::grown(random, size, limits);
  take_steps(model, random, size, 10);
}

PROPERTY(Flush, MovesEveryBufferedEntryToALeaf, 20, 600) {
  Model<D> model = Model<D>::grown(random, size);
  const uint64_t buffered = model.check().buffered_entries;
  // A buffer page that a split cannot keep becomes a leaf as it is, and is not counted.
  REQUIRE(model.flush() <= buffered);
  const Totals totals = model.check_without_strays();
  REQUIRE(totals.buffered_entries == 0 && totals.buffer_pages == 0);
  const uint64_t writes = model.store.writes;
  REQUIRE(model.flush() == 0 && model.store.writes == writes);
}

// 20,000 uniform entries in nodes of 20.
class PackedTree : public testing::Test {
 protected:
  PackedTree() { model.build(model.draw(random, Shape::kUniform, 20000)); }

  void insert(Shape shape, size_t count, Strategy strategy) {
    model.insert(model.draw(random, shape, count), strategy);
  }

  Random random{1};
  Model<2> model{{.leaf_entries = 20, .fanout = 20, .buffer_pages = 10}};
};

TEST_F(PackedTree, BuffersHoldScatteredEntriesUntilFlushed) {
  insert(Shape::kUniform, 100, Strategy::kBuffer);
  insert(Shape::kUniform, 3, Strategy::kAuto);
  EXPECT_EQ(model.check().buffered_entries, 103);
  EXPECT_GT(model.check_queries(random, 20), 1000);
  EXPECT_EQ(model.flush(), 103);
}

TEST_F(PackedTree, BuffersKeepLeavesFull) {
  for (int i = 0; i < 100; ++i) insert(Shape::kUniform, 100, Strategy::kBuffer);
  model.flush();
  const Totals totals = model.check_without_strays();
  EXPECT_GE(totals.leaf_entries * 100 / (totals.leaf_pages * 20), 80);
}

TEST_F(PackedTree, AutoWritesEachLeafOnceOnOpenGround) {
  const uint64_t before = model.store.writes;
  insert(Shape::kPatch, 2000, Strategy::kAuto);
  EXPECT_LT(model.store.writes - before, 2000 / 20 * 5 / 4);
  EXPECT_EQ(model.check_without_strays().buffered_entries, 0);
}

TEST_F(PackedTree, GraftingTakesClustersAndLeavesScatteredEntries) {
  const auto grafted = [&](Shape shape) {
    std::vector<Entry<2>> entries = model.draw(random, shape, 2000);
    Draft<2> draft(model.tree, Shelf::kRegular);
    size_t published = 0;
    graft_clusters<2>(draft, entries, published);
    model.regular().insert(model.regular().end(), entries.data(), entries.data() + published);
    model.check_without_strays();
    return published;
  };
  EXPECT_EQ(grafted(Shape::kUniform), 0);
  EXPECT_GT(grafted(Shape::kClusters), 1800);
}

TEST_F(PackedTree, SmallBatchesPassABusyWriterUntilTheInboxIsFull) {
  model.store.writer_locked = true;
  for (const Strategy strategy : kStrategies) insert(Shape::kUniform, 50, strategy);
  for (;;) {
    const std::vector<Entry<2>> entries = model.draw(random, Shape::kUniform, 20);
    if (!append_to_inbox<2>(model.tree, Shelf::kRegular, entries)) break;
    model.regular().insert(model.regular().end(), entries.begin(), entries.end());
  }
  model.store.writer_locked = false;
  EXPECT_EQ(model.check_without_strays().buffered_entries, model.size() - 20000);

  // A full inbox leaves room for the other shelves' roots.
  for (const Shelf shelf : kShelves) {
    if (shelf != Shelf::kRegular)
      model.insert(model.draw(random, {}, 1, shelf), Strategy::kAuto, shelf);
  }
  insert(Shape::kUniform, 20, Strategy::kAuto);
  EXPECT_EQ(model.tree.read_meta().links.size(), kShelves.size());
  model.check_without_strays();
}

}  // namespace
}  // namespace rtreebulk::test
