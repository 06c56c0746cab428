// Marks on the entries of dead rows.
#include "model.h"
#include "property.h"
#include "rtreebulk/search/window_scan.h"

namespace rtreebulk::test {
namespace {

template <int D>
std::vector<Tid> scan_all(TreeReader<D>& reader) {
  reader.refresh();
  WindowScan<D> scan(reader);
  scan.start({{}, ShelfSet::all()});
  std::vector<Tid> all;
  for (std::vector<Tid> tids; scan.next(tids, 100);)
    all.insert(all.end(), tids.begin(), tids.end());
  sort_tids(all);
  return all;
}

template <int D>
std::vector<Tid> seen_in(Model<D>& model, bool skipping) {
  model.store.skips_dead = skipping;
  TreeReader<D> reader(model.store);
  return scan_all(reader);
}

template <int D>
std::vector<LeafRead> read_leaves(Model<D>& model) {
  TreeReader<D> reader(model.store);
  reader.note_leaves();
  scan_all(reader);
  return reader.noted_leaves();
}

template <int D>
void mark(Model<D>& model, const std::vector<LeafRead>& leaves, const std::vector<Tid>& dead) {
  for (const LeafRead& leaf : leaves) mark_dead<D>(model.store, leaf, dead);
}

PROPERTY(DeadMarks, HideEntriesFromThoseWhoMaySkipThemWhateverWritersDo, 8, 400) {
  Model<D> model = Model<D>::grown(random, size);
  const std::function<bool(Tid)> is_dead = model.draw_dead(random);
  std::vector<Tid> dead = seen_in(model, false);
  std::erase_if(dead, std::not_fn(is_dead));
  mark(model, read_leaves(model), dead);
  const uint64_t writes = model.store.writes;
  mark(model, read_leaves(model), dead);
  REQUIRE(model.store.writes == writes);

  const auto is_among_dead = [&](Tid tid) { return std::ranges::binary_search(dead, tid); };
  for (int round = 0; round < 4; ++round) {
    std::vector<Tid> expected;
    for (const auto& entries : model.rows) {
      for (const Entry<D>& entry : entries) expected.push_back(entry.tid);
    }
    sort_tids(expected);
    REQUIRE(seen_in(model, false) == expected);
    std::erase_if(expected, is_among_dead);
    REQUIRE(seen_in(model, true) == expected);
    model.insert(model.draw(random, random.pick(kShapes), random.magnitude(size + 1)),
                 random.pick(kStrategies));
    if (random.one_in(2)) model.flush();
  }
  REQUIRE(model.remove(is_among_dead) == dead.size());
  model.check();
}

class Marked : public testing::Test {
 protected:
  static Entry<2> entry(Tid tid) { return {{{1, 1}, {1, 1}}, tid}; }

  Model<2> model{Limits::full_pages<2>()};
};

TEST_F(Marked, AReusedTidIsSparedInAPageThatWasReadEarlier) {
  const Tid reused = make_tid(1, 1);
  const Tid other = make_tid(1, 2);
  model.insert({entry(other)}, Strategy::kDirect);
  const std::vector<LeafRead> before_it_grew = read_leaves(model);
  model.insert({entry(reused)}, Strategy::kDirect);
  mark(model, before_it_grew, {reused});

  const std::vector<LeafRead> before_vacuum = read_leaves(model);
  model.remove([&](Tid tid) { return tid == reused; });
  model.remove([&](Tid tid) { return tid == other; });
  model.insert({entry(other), entry(reused)}, Strategy::kDirect);
  mark(model, before_vacuum, {reused});
  EXPECT_EQ(seen_in(model, true), (std::vector{reused, other}));
}

TEST_F(Marked, TheMarkAvoidsTheBitsOfLargeTids) {
  const Tid dead = make_tid(0, 1);
  const Tid large = make_tid((1U << 23) - 1, 2);
  model.insert({entry(dead)}, Strategy::kAuto);
  mark(model, read_leaves(model), {dead});
  model.insert({entry(large)}, Strategy::kAuto);
  EXPECT_EQ(seen_in(model, true), std::vector{large});

  // With this one no bit is left, and the mark is given up.
  const Tid fills = make_tid(0, 511);
  model.insert({entry(fills)}, Strategy::kAuto);
  mark(model, read_leaves(model), {dead});
  EXPECT_EQ(seen_in(model, true), (std::vector{dead, fills, large}));
}

}  // namespace
}  // namespace rtreebulk::test
