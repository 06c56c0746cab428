// Trees with further keys and cargo: their pages, their changes, and how packing weighs the
// columns.
#include <cmath>

#include "model.h"
#include "property.h"

namespace rtreebulk::test {
namespace {

using Entries = std::vector<Entry<kWide>>;

TEST(Wide, APageGivesItsEntriesBack) {
  for_all("a wide tree", 100, 300, [](Random& random, size_t size) {
    Entries entries = draw_entries<kWide>(random, random.pick(kShapes), size + 1,
                                          random.one_in(2) ? kFirstWideRow : 0);
    PageImage image;
    while (!encode_entries<kWide>(entries, image)) {
      REQUIRE(entries.size() > least_capacity<kWide>());
      entries.pop_back();
    }
    Entries read;
    PageView<kWide>(image.bytes.data(), BlockNo{1}).read(read);
    REQUIRE(same_entries<kWide>(read, entries));
  });
}

TEST(Wide, EveryChangeKeepsEntriesAndCargo) {
  for_all("a wide tree", 30, 400, [](Random& random, size_t size) {
    Model<kWide> model = random.one_in(4)
                             ? Model<kWide>::grown(random, size * 4, Limits::full_pages<kWide>())
                             : Model<kWide>::grown(random, size);
    for (int step = 0; step < 4; ++step) {
      model.step(random, size);
      model.check();
    }
    model.check_queries(random, 8);
  });
}

constexpr Width kPlaceAndTime{2, 1, 1};
constexpr size_t kRows = 40000;
constexpr Limits kSmallNodes{
    .leaf_entries = 16, .fanout = 40, .buffer_pages = 8, .width = kPlaceAndTime};

// Points in the unit square, at times from 0 to `span` in their order. A few times lie far off.
Entries feed(double span) {
  Random random(1);
  Entries entries(kRows);
  for (size_t row = 0; row < kRows; ++row) {
    Box<kWide> box = Box<kWide>::everything();
    for (const int d : {0, 1}) box.lo[d] = box.hi[d] = static_cast<float>(random.real(0, 1));
    const auto time = static_cast<float>(span * static_cast<double>(row) / kRows);
    box.lo[kPlaceAxes] = box.hi[kPlaceAxes] = row % 5000 == 7 ? 0x1p100F : time;
    entries[row] = {box, tid_of_row(row), {}};
  }
  return entries;
}

// A spot over all time, and the whole map for a moment, each meet about the square root of the
// leaves.
void expect_balance(Model<kWide>& model, double span, double slack) {
  double leaves = 0;
  double by_place = 0;
  double by_time = 0;
  for (const Link<kWide>& link : model.census().links) {
    if (link.level != kLeafLevel) continue;
    ++leaves;
    by_place += link.box.extent(0) * link.box.extent(1);
    by_time += std::min(1.0, link.box.extent(kPlaceAxes) / span);
  }
  EXPECT_LT(by_place, slack * std::sqrt(leaves));
  EXPECT_LT(by_time, slack * std::sqrt(leaves));
}

TEST(Wide, BuildsServeEachColumnWhateverItsUnit) {
  for (const double span : {1e-6, 1e13}) {
    for (const Method method : {Method::kStr, Method::kTgs}) {
      for (const size_t memory : {size_t{1} << 19, size_t{1} << 26}) {
        Model<kWide> model(kSmallNodes);
        model.build(feed(span), {.method = method}, memory);
        expect_balance(model, span, 1.8);
      }
    }
  }
}

TEST(Wide, AFeedInTimeOrderServesEachColumn) {
  constexpr double kSpan = 1e13;
  const Entries entries = feed(kSpan);
  for (const Strategy strategy : kStrategies) {
    Model<kWide> model(kSmallNodes);
    for_each_chunk(std::span(entries), 200, [&](auto batch) {
      model.insert({batch.begin(), batch.end()}, strategy);
    });
    model.flush();
    SCOPED_TRACE(static_cast<int>(strategy));
    expect_balance(model, kSpan, 4);
  }
}

}  // namespace
}  // namespace rtreebulk::test
