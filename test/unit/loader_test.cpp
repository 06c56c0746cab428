// Writers that work outside the writer lock, with others cutting in, and edits in place.
#include "model.h"
#include "property.h"

namespace rtreebulk::test {
namespace {

// Calls cut_in() after each page that is written with no lock but claims held.
template <int D>
void between_staged_writes(Model<D>& model, const std::function<void()>& work,
                           const std::function<void()>& cut_in) {
  bool inside = false;
  model.store.on_access = [&](BlockNo /*block*/, bool written) {
    if (!written || inside || model.store.locks_held > 0 || model.store.writer_locked) return;
    inside = true;
    cut_in();
    inside = false;
  };
  work();
  model.store.on_access = {};
}

PROPERTY(Loader, LosesNothingWhoeverCutsIn, 25, 400) {
  Model<D> model = Model<D>::grown(random, size);
  const Shape shape = random.pick(kShapes);
  for (int batch = 0; batch < 8; ++batch) {
    const size_t rarity = random.magnitude(40);
    int interruptions = 6;
    const auto cut_in = [&] {
      if (!random.one_in(rarity) || --interruptions < 0) return;
      try {
        if (random.one_in(2)) {
          model.insert(model.draw(random, shape, random.magnitude(size + 1)), Strategy::kAuto);
        } else {
          model.step(random, size / 2);
        }
      } catch (const WouldHang&) {
        return;  // As if it had been cancelled while it waited.
      }
    };
    const auto entries = model.draw(random, shape, random.magnitude(size + 1));
    between_staged_writes<D>(
        model, [&] { model.insert(entries, Strategy::kAuto); }, cut_in);
    model.check_without_strays();
  }
  model.check_queries(random, 4);
}

PROPERTY(Insert, OneRowAtATimeOnFullPages, 6, 1500) {
  Model<D> model(Limits::full_pages<D>(), random.one_in(2) ? kFirstWideRow - size / 2 : 0);
  const Strategy strategy = random.one_in(2) ? Strategy::kAuto : Strategy::kDirect;
  const Shape usual = random.pick(kShapes);
  while (model.size() < size) {
    const Shape shape = random.one_in(4) ? random.pick(kShapes) : usual;
    for (const Entry<D>& entry : model.draw(random, shape, random.magnitude(200))) {
      model.insert({entry}, strategy);
    }
    model.check_without_strays();
  }
  REQUIRE(model.census().loose_boxes == 0);
  model.check_queries(random, 4);
}

// 60,000 uniform entries in leaves of 20, under 30 twigs.
class LoadedTree : public testing::Test {
 protected:
  LoadedTree() { model.build(model.draw(random, Shape::kUniform, 60000)); }

  void insert(Shape shape, size_t count) {
    model.insert(model.draw(random, shape, count), Strategy::kAuto);
  }

  Random random{1};
  Model<2> model{{.leaf_entries = 20, .fanout = 100, .buffer_pages = 60}};
};

TEST_F(LoadedTree, PagesOfEntriesAreWrittenOutsideTheWriterLock) {
  std::array<uint64_t, 2> pages{};
  model.store.on_access = [&](BlockNo block, bool written) {
    const PageKind kind = header_of(model.store.bytes(block).data()).kind;
    if (written && kind >= PageKind::kWideEntries) ++pages.at(model.store.writer_locked ? 1 : 0);
  };
  for (int i = 0; i < 40; ++i) insert(Shape::kUniform, 1500);
  model.store.on_access = {};
  EXPECT_GT(pages[0], 60000 / 20);
  EXPECT_LT(pages[1] * 100, pages[0]);
  model.check_without_strays();
}

TEST_F(LoadedTree, ABatchAsLargeAsTheTreeRewritesNoLeaf) {
  const Totals before = model.check();
  const uint64_t writes = model.store.writes;
  insert(Shape::kUniform, 50000);
  const Totals after = model.check_without_strays();
  EXPECT_EQ(after.leaf_pages, before.leaf_pages);
  EXPECT_LT(model.store.writes - writes, 50000 / 20 * 5 / 4);
}

TEST_F(LoadedTree, NoSmallWriterRewritesATwig) {
  uint64_t most = 0;
  for (const Entry<2>& entry : model.draw(random, Shape::kUniform, 80000)) {
    const uint64_t before = model.store.writes;
    model.insert({entry}, Strategy::kAuto);
    most = std::max(most, model.store.writes - before);
  }
  EXPECT_LT(most, 100);
  const Totals totals = model.check_without_strays();
  EXPECT_LT(totals.buffered_entries, 80000 / 2);
  EXPECT_GE(totals.leaf_entries * 100 / (totals.leaf_pages * 20), 90);
}

TEST_F(LoadedTree, TheSweepWaitsForPagesThatAreNotYetLinked) {
  int sweeps = 0;
  between_staged_writes<2>(
      model, [&] { insert(Shape::kUniform, 200); },
      [&] {
        EXPECT_THROW(model.sweep(), WouldHang);
        ++sweeps;
      });
  EXPECT_GE(sweeps, 10);
  model.check_without_strays();
}

TEST_F(LoadedTree, TwoLoadersDoNotGraftOnTheSameGround) {
  std::vector<Entry<2>> first = model.draw(random, Shape::kPatch, 8000);
  const std::vector<Entry<2>> second(first.begin() + 4000, first.end());
  first.resize(4000);
  Model<2> in_turn = model;
  in_turn.insert(second, Strategy::kAuto);
  in_turn.insert(first, Strategy::kAuto);
  int writes = 0;
  between_staged_writes<2>(
      model, [&] { model.insert(first, Strategy::kAuto); },
      [&] {
        if (++writes == 1) model.insert(second, Strategy::kAuto);
      });
  EXPECT_LE(model.check_without_strays().leaf_overlap, 1.1 * in_turn.check().leaf_overlap);
}

}  // namespace
}  // namespace rtreebulk::test
