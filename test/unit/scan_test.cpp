// Window and nearest scans, alone and with a writer at work between their page accesses.
#include <set>

#include <map>

#include "model.h"
#include "property.h"
#include "rtreebulk/search/window_scan.h"

namespace rtreebulk::test {
namespace {

template <int D>
void scan_window(TreeReader<D>& reader, const WindowQuery<D>& query, std::vector<Tid>& found,
                 Repeats repeats = Repeats::kNever) {
  WindowScan<D> scan(reader);
  scan.start(query, repeats);
  for (std::vector<Tid> some; scan.next(some, 1);)
    found.insert(found.end(), some.begin(), some.end());
}

template <int D>
std::vector<Tid> expected_tids(const Shelves<D>& rows, const WindowQuery<D>& query) {
  std::vector<Entry<D>> entries;
  for (const Shelf shelf : kShelves) {
    if (!query.shelves.has(shelf)) continue;
    for (const Entry<D>& entry : rows[number(shelf)]) {
      if (shelf != Shelf::kRegular || query.filter.passes(entry.box)) entries.push_back(entry);
    }
  }
  return sorted_tids<D>(entries);
}

PROPERTY(Scan, EqualsBruteForceOnTinyNodes, 15, 600) {
  Model<D>::grown(random, size).check_queries(random, 30);
}

PROPERTY(Scan, EqualsBruteForceOnFullPages, 3, 10000) {
  Model<D>::grown(random, size, Limits::full_pages<D>()).check_queries(random, 12);
}

TEST(Scan, SmallQueriesReadFewPages) {
  Random random(1);
  Model<2> model({.leaf_entries = 20, .fanout = 20, .buffer_pages = 1});
  model.build(model.draw(random, Shape::kPoints, 8000));
  TreeReader<2> reader(model.store);
  reader.refresh();
  NearestScan<2> nearest(reader);
  std::vector<Tid> found;
  for (size_t i = 0; i < 100; ++i) {
    const Entry<2>& point = model.regular()[i];
    scan_window<2>(reader, {Filter<2>::overlapping(point.box)}, found);
    nearest.start({}, {point.box});
    EXPECT_TRUE(found.back() == point.tid && nearest.next()->tid == point.tid);
  }
  // One page a level for a window, and each twice for a neighbour: its run table, then its run.
  EXPECT_LE(reader.pages_visited(), 100 * (3 + 6) * 11 / 10);
}

PROPERTY(Scan, SlicesShareEachEntryOutOnce, 10, 1200) {
  Model<D> model = Model<D>::grown(random, size);
  WindowQuery<D> query{{}, ShelfSet::all()};
  if (random.one_in(2)) query.filter = draw_filter<D>(random, model.regular());
  TreeReader<D> reader(model.store);
  reader.refresh();
  const size_t slices = random.between(1, 8);
  const std::vector<float> cuts = slice_cuts(reader, query.filter, slices);
  REQUIRE(cuts.size() < slices && std::ranges::is_sorted(cuts));
  std::vector<Tid> found;
  for (size_t i = 0; i <= cuts.size(); ++i) {
    scan_window(reader, slice(query, cuts, i), found);
    model.flush();
  }
  sort_tids(found);
  REQUIRE(found == expected_tids<D>(model.rows, query));
}

TEST(Scan, SlicesAreOfSimilarSize) {
  Random random(1);
  Model<2> model({.leaf_entries = 10, .fanout = 20, .buffer_pages = 1});
  model.build(model.draw(random, Shape::kPoints, 4000));
  TreeReader<2> reader(model.store);
  reader.refresh();
  const std::vector<float> cuts = slice_cuts<2>(reader, {}, 4);
  ASSERT_EQ(cuts.size(), 3);
  for (size_t i = 0; i < 4; ++i) {
    EXPECT_NEAR(expected_tids<2>(model.rows, slice<2>({}, cuts, i)).size(), 1000, 300);
  }
}

TEST(TidSet, KnowsWhatWasAdded) {
  Random random(1);
  TidSet tids;
  for (const size_t count : {270000, 100}) {
    std::set<Tid> plain;
    tids.clear();
    for (size_t i = 0; i < count + 5000; ++i) {
      const Tid tid = tid_of_row(random.magnitude(kFirstWideRow * 500));
      const bool is_new = plain.insert(tid).second;
      i < count ? tids.add(tid) : REQUIRE(tids.insert(tid) == is_new);
    }
  }
}

// Calls read(reader, found) on copies of the index: with a writer before the first page access,
// before the second, and so on. The writer comes back at random accesses after that. Each row that
// was there all along must be found once, and no other row twice.
template <int D>
void interleave(const Model<D>& original, Random& random, const WindowQuery<D>& query,
                const std::function<void(TreeReader<D>&, std::vector<Tid>&)>& read) {
  const std::vector<Tid> before = expected_tids<D>(original.rows, query);
  for (int64_t first = 0;; ++first) {
    Model<D> model = original;
    std::vector<Tid> ever = before;
    int64_t wait = first;
    int turns = 0;
    model.store.on_access = [&](BlockNo, bool) {
      if (wait-- != 0) return;
      model.step(random, original.size());
      for (const Tid tid : expected_tids<D>(model.rows, query)) ever.push_back(tid);
      if (++turns < 4 && random.one_in(2)) wait = static_cast<int64_t>(random.magnitude(20)) - 1;
    };
    TreeReader<D> reader(model.store);
    if (random.one_in(2)) reader.start_caching();
    reader.refresh();
    std::vector<Tid> found;
    read(reader, found);

    sort_tids(found);
    sort_tids(ever);
    std::vector<Tid> throughout;
    std::ranges::set_intersection(before, expected_tids<D>(model.rows, query),
                                  std::back_inserter(throughout));
    REQUIRE(std::ranges::adjacent_find(found) == found.end());
    REQUIRE(std::ranges::includes(found, throughout) && std::ranges::includes(ever, found));
    if (turns == 0) return;
  }
}

PROPERTY(Interleaved, WindowScanFindsEachEntryOnce, 6, 150) {
  const Model<D> model = Model<D>::grown(random, size);
  WindowQuery<D> query{{}, ShelfSet::all()};
  if (random.one_in(2)) query.filter = draw_filter<D>(random, model.rows[0]);
  const Repeats repeats = random.one_in(4) ? Repeats::kHarmless : Repeats::kNever;
  interleave<D>(model, random, query, [&](TreeReader<D>& reader, std::vector<Tid>& found) {
    scan_window(reader, query, found, repeats);
    if (repeats == Repeats::kNever) return;
    sort_tids(found);
    found.erase(std::unique(found.begin(), found.end()), found.end());
  });
}

PROPERTY(Interleaved, NearestScanFindsEachEntryOnceAndInOrder, 5, 120) {
  const Model<D> model = Model<D>::grown(random, size);
  const Origin<D> origin = draw_origin<D>(random, model.rows[0]);
  interleave<D>(model, random, {}, [&](TreeReader<D>& reader, std::vector<Tid>& found) {
    NearestScan<D> scan(reader);
    scan.start({}, origin);
    double last = 0;
    while (const std::optional<Neighbour> neighbour = scan.next()) {
      found.push_back(neighbour->tid);
      // Newer rows are invisible to the scan's snapshot, so their place does not matter.
      if (neighbour->tid >= tid_of_row(model.next_row)) continue;
      REQUIRE(std::exchange(last, neighbour->distance) <= neighbour->distance);
    }
  });
}

// The piles are farther than their boxes tell, as they are from a point that no float holds.
PROPERTY(Interleaved, NearestScanKeepsItsBoundsWhenPilesMoveBack, 4, 60) {
  Model<D> model = Model<D>::grown(random, size);
  for (int pile = 0; pile < 3; ++pile) {
    model.insert(model.draw(random, Shape::kIdentical, 30), random.pick(kStrategies));
  }
  Origin<D> origin{Box<D>::everything()};
  const Box<D> drawn = draw_origin<D>(random, model.rows[0]).box;
  std::copy_n(drawn.lo.begin(), 2, origin.box.lo.begin());
  std::copy_n(drawn.hi.begin(), 2, origin.box.hi.begin());
  const auto distance_to = [&](const Box<D>& box) {
    const auto gap = [&](int d) {
      return std::max(
          {0.0, double{box.lo[d]} - origin.box.hi[d], double{origin.box.lo[d]} - box.hi[d]});
    };
    return 1.5 * std::hypot(gap(0), gap(1));
  };
  std::map<Tid, double> distances;
  for (const Entry<D>& entry : model.rows[0]) distances[entry.tid] = distance_to(entry.box);
  interleave<D>(model, random, {}, [&](TreeReader<D>& reader, std::vector<Tid>& found) {
    NearestScan<D> scan(reader);
    scan.measure_piles_with(distance_to);
    scan.start({}, origin);
    double promised = 0;
    while (const std::optional<Neighbour> neighbour = scan.next()) {
      found.push_back(neighbour->tid);
      if (!distances.contains(neighbour->tid)) continue;
      promised = std::max(promised, neighbour->distance);
      REQUIRE(promised <= distances[neighbour->tid]);
    }
  });
}

PROPERTY(Interleaved, SurveyRaisesNoFalseAlarm, 5, 120) {
  const Model<D> model = Model<D>::grown(random, size);
  interleave<D>(model, random, {{}, ShelfSet()}, [&](TreeReader<D>& reader, std::vector<Tid>&) {
    Tree<D> tree(reader.store(), model.tree.limits());
    survey(tree);
    const std::vector<NodeSummary<D>> nodes = list_nodes(reader, std::nullopt);
    for (size_t i = 0; i < nodes.size(); ++i) REQUIRE(nodes[i].parent.has_value() == (i > 0));
  });
}

// A scan that had to read all its results again after each change would never get to the end.
TEST(Interleaved, LongScansEndBesideAWriterThatNeverRests) {
  Random random(1);
  Model<2> model({.leaf_entries = 10, .fanout = 30, .buffer_pages = 4});
  model.build(model.draw(random, Shape::kPoints, 9000));
  const Tid first_new = tid_of_row(model.next_row);
  int wait = 0;
  model.store.on_access = [&](BlockNo, bool) {
    if (wait-- != 0) return;
    REQUIRE(model.size() < 9000 + 6 * 20);
    // These rewrite the page that the nearest scan reads last.
    model.insert(model.draw(random, Shape::kPatch, 6), Strategy::kBuffer);
    wait = 600;
  };
  TreeReader<2> reader(model.store);
  reader.refresh();
  std::vector<Tid> found;
  scan_window<2>(reader, {}, found);
  NearestScan<2> nearest(reader);
  nearest.start({}, {{{500, 500}, {500, 500}}});
  while (const std::optional<Neighbour> neighbour = nearest.next()) found.push_back(neighbour->tid);
  EXPECT_EQ(std::ranges::count_if(found, [&](Tid tid) { return tid < first_new; }), 2 * 9000);
  EXPECT_GT(model.size(), 9000 + 6 * 3);
}

}  // namespace
}  // namespace rtreebulk::test
