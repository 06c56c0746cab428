// Batched queries and the join of two trees.
#include "rtreebulk/search/join.h"

#include <algorithm>
#include <iterator>
#include <map>

#include "instruction_sets.h"
#include "model.h"
#include "property.h"

namespace rtreebulk::test {
namespace {

using Pair = std::pair<Tid, Tid>;
using Pairs = std::vector<Pair>;

JoinRule draw_rule(Random& random, int dimensions) {
  return {static_cast<int>(random.between(2, dimensions)),
          static_cast<BoxRelation>(random.one_in(2) ? 0 : random.below(3)), 0,
          static_cast<Empties>(random.below(3))};
}

// `slack` widens the window further, for each unit of its bounds' size.
template <int A, int B>
bool boxes_pair(const JoinRule& rule, const Box<A>& a, const Box<B>& b, double slack) {
  for (int d = 0; d < std::min({rule.axes, A, B}); ++d) {
    const auto reach = [&](double bound) {
      return slack == 0 ? rule.reach : rule.reach + slack * (std::abs(bound) + rule.reach);
    };
    const double lo = a.lo[d] - reach(a.lo[d]);
    const double hi = a.hi[d] + reach(a.hi[d]);
    const bool holds = rule.relation == BoxRelation::kContains ? lo <= b.lo[d] && b.hi[d] <= hi
                       : rule.relation == BoxRelation::kWithin ? b.lo[d] <= lo && hi <= b.hi[d]
                                                               : lo <= b.hi[d] && b.lo[d] <= hi;
    if (!holds) return false;
  }
  return true;
}

template <int A, int B>
Pairs brute_force(const JoinRule& rule, const Shelves<A>& a, const Shelves<B>& b,
                  double slack = 0) {
  Pairs pairs;
  for (const Shelf of_a : kShelves) {
    for (const Shelf of_b : kShelves) {
      if (!rule.meets(of_a, of_b)) continue;
      const bool boxless = of_a != Shelf::kRegular || of_b != Shelf::kRegular;
      for (const Entry<A>& x : a[number(of_a)]) {
        for (const Entry<B>& y : b[number(of_b)]) {
          if (boxless || boxes_pair(rule, x.box, y.box, slack)) pairs.emplace_back(x.tid, y.tid);
        }
      }
    }
  }
  std::ranges::sort(pairs);
  return pairs;
}

struct Joined {
  Pairs pairs;
  std::vector<Tid> outer;
};

// Each part has readers of its own, as a parallel worker does.
template <int A, int B>
Joined join(Random& random, PageStore& a, PageStore& b, const JoinRule& rule, Unpaired unpaired,
            std::span<const float> cuts = {}) {
  Joined joined;
  for (size_t part = 0; part <= cuts.size(); ++part) {
    TreeReader<A> outer(a);
    TreeReader<B> inner(b);
    outer.refresh();
    inner.refresh();
    const auto search = BatchSearch::of(inner);
    JoinWalk<A> walk(outer, *search);
    walk.start(rule, unpaired, cuts, part);
    WindowBatch batch;
    Hits hits;
    for (std::vector<Tid> tids; walk.next(batch, tids, random.magnitude(3000));) {
      std::ranges::copy(tids, std::back_inserter(joined.outer));
      search->start(batch);
      while (search->next(hits, random.magnitude(300))) {
        for (size_t i = 0; i < hits.tids.size(); ++i) {
          for (const uint32_t window : hits.windows_of(i)) {
            joined.pairs.emplace_back(tids.at(window), hits.tids[i]);
          }
        }
      }
    }
  }
  std::ranges::sort(joined.pairs);
  std::ranges::sort(joined.outer);
  REQUIRE(std::ranges::adjacent_find(joined.pairs) == joined.pairs.end());
  REQUIRE(std::ranges::adjacent_find(joined.outer) == joined.outer.end());
  return joined;
}

template <int A, int B>
void check_join(Random& random, Model<A>& a, Model<B>& b) {
  const JoinRule rule = draw_rule(random, std::min(A, B));
  const Unpaired unpaired = random.one_in(3) ? Unpaired::kKeep : Unpaired::kSkip;
  TreeReader<A> reader(a.store);
  reader.refresh();
  const std::vector<float> cuts = join_cuts(reader, random.one_in(2) ? 1 : random.between(2, 12));
  const Joined joined = join<A, B>(random, a.store, b.store, rule, unpaired, cuts);
  REQUIRE(joined.pairs == brute_force<A, B>(rule, a.rows, b.rows));
  REQUIRE(unpaired == Unpaired::kSkip || joined.outer.size() == a.size());
}

PROPERTY(Join, EqualsBruteForceOnTinyNodes, 15, 300) {
  Model<D> a = Model<D>::grown(random, size);
  Model<D> b = Model<D>::grown(random, random.magnitude(size + 1));
  Model<4> other = Model<4>::grown(random, size / 4);
  check_join(random, a, b);
  check_join(random, b, a);
  check_join(random, a, a);
  check_join(random, a, other);
  check_join(random, other, a);
}

PROPERTY(Join, EqualsBruteForceOnFullPagesInEachInstructionSet, 2, 900) {
  Model<D> a = Model<D>::grown(random, size, Limits::full_pages<D>());
  Model<D> b = Model<D>::grown(random, size, Limits::full_pages<D>());
  in_each_instruction_set([&] { check_join(random, a, b); });
}

PROPERTY(Join, ReachesAsFarAsAskedAndHardlyFurther, 10, 200) {
  Model<D> a = Model<D>::grown(random, size);
  const JoinRule rule{.axes = D, .reach = random.pick(std::array{1.0F, 0.3F, 40.0F, 1e-3F})};
  const Pairs found = join<D, D>(random, a.store, a.store, rule, Unpaired::kSkip).pairs;
  REQUIRE(std::ranges::includes(found, brute_force<D, D>(rule, a.rows, a.rows)));
  REQUIRE(std::ranges::includes(brute_force<D, D>(rule, a.rows, a.rows, 1e-6), found));
}

// Lets a writer take a few steps between the reads of the model's pages.
template <int D>
void disturb(Model<D>& model, Random& random, size_t size) {
  model.store.on_access = [&model, &random, size, wait = random.magnitude(60), turns = 5,
                           writing = false](BlockNo, bool) mutable {
    if (writing || turns == 0 || --wait != 0) return;
    writing = true;
    model.step(random, size);
    writing = false;
    --turns;
    wait = random.magnitude(60);
  };
}

PROPERTY(Join, FindsEachPairOnceBesideWriters, 40, 150) {
  Model<D> a = Model<D>::grown(random, size);
  Model<D> b = Model<D>::grown(random, size);
  const JoinRule rule = draw_rule(random, D);
  const Pairs before = brute_force<D, D>(rule, a.rows, b.rows);
  disturb(a, random, size);
  disturb(b, random, size);
  const Pairs found = join<D, D>(random, a.store, b.store, rule, Unpaired::kSkip).pairs;
  Pairs throughout;
  std::ranges::set_intersection(before, brute_force<D, D>(rule, a.rows, b.rows),
                                std::back_inserter(throughout));
  REQUIRE(std::ranges::includes(found, throughout));
}

// A tree of full pages, and a batch of its own entries.
class OwnWindows : public testing::Test {
 protected:
  static constexpr size_t kEntries = 20000;

  void search_for(Shape shape, std::span<const uint8_t> retired = {}) {
    model.build(model.draw(random, shape, kEntries));
    batch.reset({}, kEntries);
    for (const Entry<2>& entry : model.regular()) batch.add(Shelf::kRegular, entry.box);
    reader.refresh();
    search->start(batch, retired);
  }

  Random random{1};
  Model<2> model{Limits::full_pages<2>()};
  TreeReader<2> reader{model.store};
  std::unique_ptr<BatchSearch> search = BatchSearch::of(reader);
  WindowBatch batch;
  Hits hits;
};

TEST_F(OwnWindows, EachPageIsReadOnce) {
  search_for(Shape::kUniform);
  std::map<BlockNo, int> reads;
  model.store.on_access = [&](BlockNo block, bool) { ++reads[block]; };
  size_t entries = 0;
  while (search->next(hits, 100)) entries += hits.tids.size();
  EXPECT_EQ(entries, kEntries);
  EXPECT_EQ(reads.size(), model.store.block_count() - 1);
  for (const auto& [block, count] : reads) EXPECT_EQ(count, 1);
}

TEST_F(OwnWindows, HitsComeInBoundedPortionsAndStopForRetiredWindows) {
  std::vector<uint8_t> retired(kEntries);
  search_for(Shape::kIdentical, retired);
  size_t entries = 0;
  while (search->next(hits, 100)) {
    ASSERT_EQ(hits.windows.size(), kEntries);
    entries += hits.tids.size();
    std::ranges::fill(retired, 1);
  }
  EXPECT_EQ(entries, 1);
}

TEST(Join, ReadsNoOuterLeafThatIsFarFromTheInnerEntries) {
  Random random(1);
  Model<2> large(Limits::full_pages<2>());
  large.build(large.draw(random, Shape::kPoints, 60000));
  Model<2> corners(Limits::full_pages<2>());
  corners.build({{{{0, 0}, {20, 20}}, tid_of_row(0)}, {{{980, 980}, {999, 999}}, tid_of_row(1)}});
  const Joined joined = join<2, 2>(random, large.store, corners.store, {}, Unpaired::kSkip);
  EXPECT_EQ(joined.pairs, (brute_force<2, 2>({}, large.rows, corners.rows)));
  EXPECT_FALSE(joined.pairs.empty());
  EXPECT_LT(joined.outer.size(), large.size() / 10);
}

TEST(Join, CutsAnOuterTreeOfOneLeafIntoEvenParts) {
  Random random(1);
  Model<2> model(Limits::full_pages<2>());
  model.build(model.draw(random, Shape::kPoints, 160));
  TreeReader<2> reader(model.store);
  reader.refresh();
  const std::vector<float> cuts = join_cuts(reader, 16);
  ASSERT_EQ(cuts.size(), 15);
  for (size_t part = 0; part <= cuts.size(); ++part) {
    EXPECT_EQ(sorted_tids<2>(model.regular(), slice<2>({}, cuts, part).filter).size(), 10);
  }
}

TEST(JoinRule, PairsShelves) {
  using enum Shelf;
  const JoinRule each_other{.empties = Empties::kMeetEachOther};
  const JoinRule all{.empties = Empties::kMeetAll};
  EXPECT_TRUE(JoinRule().meets(kIrregular, kRegular) && JoinRule().meets(kIrregular, kIrregular));
  EXPECT_FALSE(JoinRule().meets(kEmpty, kEmpty) || JoinRule().meets(kIrregular, kEmpty));
  EXPECT_TRUE(each_other.meets(kEmpty, kEmpty) && each_other.meets(kEmpty, kIrregular));
  EXPECT_FALSE(each_other.meets(kEmpty, kRegular) || each_other.meets(kRegular, kEmpty));
  EXPECT_TRUE(all.meets(kEmpty, kRegular) && all.meets(kRegular, kEmpty));
  for (const Shelf shelf : kShelves)
    EXPECT_FALSE(all.meets(kNull, shelf) || all.meets(shelf, kNull));
}

}  // namespace
}  // namespace rtreebulk::test
