// Merging two trees, the migration's insertion, and the map of TIDs.
#include "rtreebulk/move/merge.h"

#include <map>

#include "failures.h"
#include "model.h"
#include "property.h"
#include "rtreebulk/move/migration.h"

namespace rtreebulk::test {
namespace {

constexpr size_t kPlentyOfMemory = size_t{1} << 26;
constexpr std::array kStragglers{Stragglers::kIntoLeaves, Stragglers::kIntoBuffers};

// Gives the giving tree's rows that stay alive new TIDs in the receiving table.
template <int D>
struct Merger {
  Merger(Model<D>& receiving, Model<D>& giving, const std::function<bool(Tid)>& is_dead)
      : receiving(receiving), giving(giving) {
    for (const Entry<D>& entry : giving.regular()) {
      if (is_dead && is_dead(entry.tid)) continue;
      arriving.push_back({entry.box, tid_of_row(receiving.next_row++)});
      moved.add(entry.tid, arriving.back().tid);
    }
    moved.seal();
  }

  MergeCounts run(size_t queue_bytes = kPlentyOfMemory,
                  Stragglers stragglers = Stragglers::kIntoLeaves) {
    const WriterLock lock(receiving.store);
    const MergeCounts counts =
        merge_trees(receiving.tree, giving.tree, moved, queue_bytes, stragglers);
    const FailurePause pause;
    receiving.regular().insert(receiving.regular().end(), arriving.begin(), arriving.end());
    return counts;
  }

  Model<D>& receiving;
  Model<D>& giving;
  std::vector<Entry<D>> arriving;
  TidMap moved;
};

template <int D>
Model<D> draw_tree(Random& random, size_t size, const Limits& limits) {
  if (random.one_in(8)) return Model<D>(limits);
  return Model<D>::grown(random, random.one_in(3) ? random.magnitude(size) : size, limits);
}

template <int D>
void merge_random_pair(Random& random, size_t size, const Limits& limits) {
  Model<D> receiving = draw_tree<D>(random, size, limits);
  Model<D> giving = draw_tree<D>(random, size, limits);
  if (random.one_in(4)) receiving.next_row += kFirstWideRow;
  Merger<D> merger(receiving, giving, random.one_in(2) ? giving.draw_dead(random) : nullptr);
  const uint64_t giving_writes = giving.store.writes;
  const MergeCounts counts = merger.run(random.magnitude(size * 200), random.pick(kStragglers));

  receiving.check_without_strays();
  receiving.check_queries(random, 4);
  uint64_t fingerprints = 0;
  for (const Entry<D>& entry : merger.arriving) fingerprints += fingerprint(entry);
  REQUIRE(counts.fingerprints == fingerprints && giving.store.writes == giving_writes);
  REQUIRE(counts.entries_inserted + counts.subtrees_grafted <= merger.arriving.size());
  REQUIRE((counts.entries_inserted == merger.arriving.size()) == (counts.subtrees_grafted == 0));
}

PROPERTY(Merge, RandomPairsOnTinyNodes, 30, 800) {
  merge_random_pair<D>(random, size + 1, draw_tiny_limits(random));
}

PROPERTY(Merge, RandomPairsOnFullPages, 3, 12000) {
  merge_random_pair<D>(random, size + 1, Limits::full_pages<D>());
}

PROPERTY(Merge, AFailureLeavesAValidTreeWithAllOldEntries, 2, 25) {
  const Limits limits = draw_tiny_limits(random);
  const Model<D> before = Model<D>::grown(random, size, limits);
  Model<D> giving = Model<D>::grown(random, size, limits);
  for (const Fault fault : {Fault::kWrite, Fault::kAllocation}) {
    for (int64_t spared = 0;; ++spared) {
      Model<D> receiving = before;
      const Tid first_new = tid_of_row(receiving.next_row);
      Merger<D> merger(receiving, giving, nullptr);
      if (!run_with_fault(receiving.store, fault, spared,
                          [&] { merger.run(2000, Stragglers::kIntoBuffers); }))
        break;
      receiving.remove([&](Tid tid) { return tid >= first_new; });
      receiving.sweep();
      receiving.check_without_strays();
    }
  }
}

// Two trees of 4,000 uniform entries each, the giving one shifted along the first axis.
class TwoSquares : public testing::Test {
 protected:
  MergeCounts merge_shifted_by(float shift) {
    receiving.build(receiving.draw(random, Shape::kUniform, 4000));
    std::vector<Entry<2>> entries = giving.draw(random, Shape::kUniform, 4000);
    for (Entry<2>& entry : entries) {
      entry.box.lo[0] += shift;
      entry.box.hi[0] += shift;
    }
    giving.build(entries);
    const MergeCounts counts = Merger<2>(receiving, giving, nullptr).run();
    receiving.check_without_strays();
    return counts;
  }

  Random random{1};
  Model<2> receiving{{20, 20, 4}};
  Model<2> giving{{20, 20, 4}};
};

TEST_F(TwoSquares, DisjointOnesAreGraftedTwigByTwig) {
  const MergeCounts counts = merge_shifted_by(2000);
  EXPECT_EQ(counts.entries_inserted, 0);
  EXPECT_EQ(counts.subtrees_decomposed, 1);
  EXPECT_EQ(counts.subtrees_grafted, giving.check().inner_pages - 1);
}

TEST_F(TwoSquares, InterleavedOnesAreDecomposed) {
  const MergeCounts counts = merge_shifted_by(0);
  const Totals given = giving.check();
  EXPECT_EQ(counts.subtrees_decomposed + counts.subtrees_grafted,
            given.leaf_pages + given.inner_pages);
  EXPECT_GT(counts.entries_inserted, 3600);
}

TEST_F(TwoSquares, OverlappingOnesAreGraftedWhereTheyDoNotMeet) {
  const MergeCounts counts = merge_shifted_by(500);
  EXPECT_GT(counts.subtrees_grafted, 0);
  EXPECT_GT(counts.entries_inserted, 1600);
  EXPECT_LT(counts.entries_inserted, 3000);
}

PROPERTY(Migration, ChangesEachNodeAtMostOnce, 20, 800) {
  Model<D> model = Model<D>::grown(random, size);
  const uint64_t nodes = std::max<uint64_t>(1, model.check().inner_pages);
  std::vector<Entry<D>> entries = model.draw(random, random.pick(kShapes), random.below(size + 1));
  model.regular().insert(model.regular().end(), entries.begin(), entries.end());
  {
    const WriterLock lock(model.store);
    Draft<D> draft(model.tree, Shelf::kRegular);
    insert_together<D>(draft, entries, random.pick(kStragglers));
    REQUIRE(draft.counts().nodes_written <= nodes + 1);
  }
  model.check_without_strays();
  model.check_queries(random, 4);
}

TEST(TidMap, TranslatesWhatWasAddedAndNothingElse) {
  Random random(1);
  TidMap map;
  std::map<Tid, Tid> expected;
  uint64_t next = 0;
  for (uint64_t row = 1000; row < 9000; row += random.one_in(50) ? random.magnitude(500) : 1) {
    next += random.one_in(30) ? random.between(2, 9) : 1;
    // As after HOT updates, some of a block's rows come out of order.
    const Tid from = tid_of_row(row / 1000 % 2 == 0 ? row : row ^ 1);
    map.add(from, expected[from] = tid_of_row(next));
  }
  map.seal();
  for (uint64_t row = 0; row < 10000; ++row) {
    Tid tid = tid_of_row(row);
    const auto found = expected.find(tid);
    ASSERT_EQ(map.translate(tid), found != expected.end()) << row;
    ASSERT_TRUE(found == expected.end() || tid == found->second) << row;
  }
}

}  // namespace
}  // namespace rtreebulk::test
