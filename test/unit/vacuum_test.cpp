// Bulk deletion and the sweep, alone and beside other writers.
#include "model.h"
#include "property.h"

namespace rtreebulk::test {
namespace {

template <int D>
void delete_and_check(Model<D>& model, Random& random, const std::function<void()>& pause) {
  const std::function<bool(Tid)> is_dead = model.draw_dead(random);
  std::vector<Tid> held;
  for (const auto& entries : model.rows) {
    for (const Entry<D>& entry : entries) held.push_back(entry.tid);
  }
  std::vector<Tid> shown;
  const uint64_t removed = bulk_delete<D>(
      model.tree, [&](Tid tid) { return shown.push_back(tid), is_dead(tid); }, pause);
  sort_tids(held);
  sort_tids(shown);
  REQUIRE(std::ranges::includes(shown, held));
  for (auto& entries : model.rows)
    std::erase_if(entries, [&](const Entry<D>& e) { return is_dead(e.tid); });
  REQUIRE(removed == static_cast<uint64_t>(std::ranges::count_if(held, is_dead)));
  model.check_without_strays();
}

PROPERTY(BulkDelete, RemovesTheDeadAndTightensTheRest, 25, 800) {
  Model<D> model = Model<D>::grown(random, size);
  model.store.yields = random.one_in(2);
  delete_and_check(model, random,
                   [&] { REQUIRE(!model.store.writer_locked && model.store.locks_held == 0); });
  const Census<D> census = model.census();
  REQUIRE(census.loose_boxes == 0 && census.stale_weights == 0);
  model.check_queries(random, 3);

  const uint64_t writes = model.store.writes;
  REQUIRE(model.remove([](Tid) { return false; }) == 0 && model.store.writes == writes);
}

// What another backend may do at this moment: anything, or only reach the inbox.
template <int D>
void write_beside(Model<D>& model, Random& random) {
  if (model.store.locks_held > 0) return;
  if (!model.store.writer_locked && random.one_in(4)) {
    model.flush();
    return;
  }
  const Shelf shelf = random.one_in(4) ? random.pick(kShelves) : Shelf::kRegular;
  const size_t count =
      random.magnitude(model.tree.least_leaf_capacity() * (model.store.writer_locked ? 1 : 8));
  try {
    model.insert(model.draw(random, random.pick(kShapes), count, shelf), random.pick(kStrategies),
                 shelf);
  } catch (const WouldHang&) {
    REQUIRE(!model.store.claims.empty());  // It has met a node that the other writer is rewriting.
  }
}

PROPERTY(BulkDelete, EndsAndMissesNothingThoughEntriesMoveAtEveryPause, 10, 300) {
  Model<D> model = Model<D>::grown(random, size);
  model.store.checks_until_interrupt = 1000000;
  delete_and_check(model, random, [&] { write_beside(model, random); });
}

PROPERTY(Interleaved, WritersLoseNothingOfEachOther, 15, 300) {
  Model<D> model = Model<D>::grown(random, size);
  for (int operation = 0; operation < 4; ++operation) {
    int64_t wait = 0;
    int turns = 0;
    model.store.on_access = [&](BlockNo, bool written) {
      if (written || wait-- != 0) return;
      write_beside(model, random);
      if (++turns < 20) wait = static_cast<int64_t>(random.magnitude(30)) - 1;
    };
    if (operation == 0)
      model.insert(model.draw(random, Shape::kUniform, size), random.pick(kStrategies));
    if (operation == 1) model.remove(model.draw_dead(random));
    if (operation == 2) model.sweep();
    if (operation == 3) model.flush();
    model.store.on_access = {};
    model.check_without_strays();
  }
}

class Thinned : public testing::Test {
 protected:
  Thinned() { model.build(model.draw(random, Shape::kUniform, 8000)); }

  Random random{1};
  Model<2> model{{.leaf_entries = 20, .fanout = 20, .buffer_pages = 10}};
};

TEST_F(Thinned, NodesAreRepackedAndTheTreeShrinks) {
  model.remove([](Tid tid) { return offset_of(tid) % 2 != 0; });
  EXPECT_LE(model.check().leaf_pages, 4000 / 20 * 5 / 4);
  model.remove([](Tid tid) { return offset_of(tid) % 20 != 0; });
  EXPECT_LE(model.check().inner_pages, 12);
  model.remove([](Tid tid) { return tid != tid_of_row(19); });
  EXPECT_EQ(model.check().height, 1);
  model.remove([](Tid) { return true; });
  EXPECT_EQ(model.check().free_pages, model.store.block_count() - 1);
}

TEST_F(Thinned, StepsStayShortHoweverBusyTheWritersAre) {
  const Tid first_new = tid_of_row(model.next_row);
  uint64_t reads = 0;
  uint64_t longest = 0;
  model.store.on_access = [&](BlockNo, bool) { reads += model.store.writer_locked ? 1 : 0; };
  const uint64_t removed = bulk_delete<2>(
      model.tree, [&](Tid tid) { return tid < first_new && offset_of(tid) % 50 == 0; },
      [&] {
        longest = std::max(longest, reads);
        if (reads > 0) model.insert(model.draw(random, Shape::kUniform, 12), Strategy::kGraft);
        reads = 0;
      });
  EXPECT_EQ(removed, 8000 / 50);
  EXPECT_LE(longest, 5 * model.tree.limits().fanout);
}

TEST_F(Thinned, SizeLevelsOffWhenEveryRowIsUpdatedAgainAndAgain) {
  std::vector<uint32_t> blocks;
  for (int round = 0; round < 8; ++round) {
    const Tid first_new = tid_of_row(model.next_row);
    model.insert(model.draw(random, Shape::kUniform, 8000), Strategy::kAuto);
    model.remove([&](Tid tid) { return tid < first_new; });
    blocks.push_back(model.store.block_count());
  }
  model.check_without_strays();
  EXPECT_LE(blocks.back(), blocks[2] * 21 / 20);
}

TEST_F(Thinned, SweepSparesAPageThatIsLinkedWhileItRuns) {
  model.tree.write_leaf(model.draw(random, Shape::kUniform, 5));
  const std::vector<Entry<2>> entries = model.draw(random, Shape::kUniform, 5);
  Link<2> late = model.tree.write_leaf(entries).value();
  late.role = Role::kSealedInbox;
  int pauses = 0;
  const SweepResult result = sweep(model.tree, [&] {
    if (++pauses == 2) model.tree.update_meta([&](Meta<2>& meta) { meta.links.push_back(late); });
  });
  model.regular().insert(model.regular().end(), entries.begin(), entries.end());
  EXPECT_TRUE(result.recovered == 1 && result.free == 1 &&
              result.blocks == model.store.block_count());
  model.check_without_strays();
}

}  // namespace
}  // namespace rtreebulk::test
