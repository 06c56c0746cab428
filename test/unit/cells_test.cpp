#include "rtreebulk/base/cells.h"

#include <algorithm>

#include "property.h"

namespace rtreebulk::test {
namespace {

// As the server's side asks: a window that has no cells locks everything.
bool conflict(const cells::Area& window, const cells::Area& box) {
  const std::vector<cells::Name> locked = cells::names_to_lock(window);
  const auto is_locked = [&](cells::Name name) { return std::ranges::count(locked, name) > 0; };
  std::vector<cells::Name> checked;
  for (int scale = 0; scale < cells::kScales; ++scale) {
    if (!is_locked(cells::mark_of(scale))) continue;
    cells::names_to_check(box, scale, checked);
    REQUIRE(checked.size() <= 256);
    if (std::ranges::any_of(checked, is_locked)) return true;
  }
  return locked.empty();
}

// Of any size from nothing to everything, and often with `point` on its edge.
cells::Area draw_around(Random& random, const std::array<float, 3>& point, int axes) {
  const double size = std::exp2(random.real(-30, random.one_in(8) ? 130 : 30));
  const auto reach = [&] { return random.one_in(3) ? 0 : random.real(0, size); };
  cells::Area area{};
  for (int d = 0; d < axes; ++d) {
    area.lo[d] = static_cast<float>(point[d] - reach());
    area.hi[d] = static_cast<float>(point[d] + reach());
  }
  return area;
}

TEST(Cells, BoxesThatMeetConflict) {
  for_all("", 50, 1, [](Random& random, size_t /*size*/) {
    for (int round = 0; round < 200; ++round) {
      std::array<float, 3> point{};
      const double unit = std::exp2(random.between(0, 80)) * 0x1p-30;
      for (float& at : point) {
        const double units = random.real(-4, 4);
        at = static_cast<float>(unit * (random.one_in(2) ? std::round(units) : units));
      }
      const int axes = static_cast<int>(random.between(2, 3));
      REQUIRE(conflict(draw_around(random, point, axes), draw_around(random, point, axes)));
    }
  });
}

TEST(Cells, BoxesFarApartDoNot) {
  const auto square = [](float x, float y, float size) {
    return cells::Area{{x, y, 0}, {x + size, y + size, 0}};
  };
  for (const float unit : {1e-3F, 1.0F, 1e4F}) {
    for (const float window : {0.0F, 0.01F, 1.0F}) {
      for (const float box : {0.0F, 0.01F, 1.0F}) {
        const cells::Area read = square(100 * unit, 50 * unit, window * unit);
        EXPECT_LE(cells::names_to_lock(read).size(), 13U);
        EXPECT_FALSE(conflict(read, square(110 * unit, 50 * unit, box * unit)));
        EXPECT_FALSE(conflict(square(0, 0, window * unit), square(900 * unit, 0, box * unit)));
      }
    }
  }
}

}  // namespace
}  // namespace rtreebulk::test
