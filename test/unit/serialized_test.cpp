// The reader of PostGIS's serialized header, on values written here and on arbitrary bytes.
#include "rtreebulk/geometry/serialized.h"

#include <cfloat>
#include <cstring>

#include "property.h"

namespace rtreebulk::test {
namespace {

enum Flag : uint8_t { kZ = 1, kM = 2, kBox = 4, kGeodetic = 8, kExtended = 0x10, kVersion2 = 0x40 };
enum Type : uint32_t { kPoint = 1, kLine = 2, kPolygon = 3, kMultiPoint = 4, kMultiLine = 5 };

class Value {
 public:
  explicit Value(unsigned flags) {
    put(flags << 24);
    if ((flags & kExtended) != 0) put(uint64_t{1});
  }

  template <class... T>
  Value& put(T... values) {
    (append(&values, sizeof values), ...);
    return *this;
  }

  std::vector<std::byte> bytes;

 private:
  void append(const void* data, size_t size) {
    bytes.resize(bytes.size() + size);
    std::memcpy(bytes.data() + bytes.size() - size, data, size);
  }
};

float float_towards(double value, float direction) {
  const auto nearest = static_cast<float>(value);
  const bool overshot = direction < 0 ? nearest > value : nearest < value;
  return overshot ? std::nextafter(nearest, direction) : nearest;
}

// A point or a segment, with or without a stored box, and the box that it should give.
template <int D>
std::pair<Value, Box<D>> draw_value(Random& random) {
  const bool has_box = D == 3 || random.one_in(3);
  const unsigned flags = kVersion2 | random.below(4) | (D == 3 ? kGeodetic : 0) |
                         (has_box ? kBox : 0) | (random.one_in(3) ? kExtended : 0);
  const uint32_t points = random.between(1, 2);
  Value value(flags);
  if (!has_box && random.one_in(3)) value.put(points == 1 ? kMultiPoint : kMultiLine, 1);
  if (!has_box) value.put(points == 1 ? kPoint : kLine, points);
  std::array<std::vector<double>, 2> coordinates;
  Box<D> box = Box<D>::everything();
  for (int d = 0; d < 4; ++d) {
    if (D == 3 ? d == 3 : d >= 2 && (flags & (d == 2 ? kZ : kM)) == 0) continue;
    for (uint32_t i = 0; i < points; ++i) {
      const double any = std::ldexp(random.real(-1, 1), static_cast<int>(random.below(290)) - 165);
      coordinates[i].push_back(random.one_in(3) ? std::trunc(random.real(-3, 3)) : any);
    }
    const auto [least, most] = std::minmax(coordinates[0].back(), coordinates[points - 1].back());
    const float lo = float_towards(least, -kInfinity);
    const float hi = float_towards(most, kInfinity);
    if (has_box) value.put(lo, hi);
    if (d < D) std::tie(box.lo[d], box.hi[d]) = std::pair(lo, hi);
  }
  for (const std::vector<double>& point : coordinates) {
    if (has_box) break;
    for (const double coordinate : point) value.put(coordinate);
  }
  return {value, box};
}

PROPERTY(Serialized, GivesTheSmallestFloatBoxOrNothingIfCutShort, 200, kSerializedHeadBytes) {
  const auto [value, box] = draw_value<D>(random);
  const std::optional<Key<D>> key = read_serialized<D>(value.bytes);
  REQUIRE(value.bytes.size() <= kSerializedHeadBytes);
  REQUIRE(key && key->shelf == Shelf::kRegular && key->box == box);
  const std::vector<std::byte> head(value.bytes.data(),
                                    value.bytes.data() + size % value.bytes.size());
  REQUIRE(!read_serialized<D>(head));
}

TEST(Serialized, PutsOddValuesOnTheirShelves) {
  const auto shelf = [](const Value& value) {
    return read_serialized<2>(value.bytes).value().shelf;
  };
  EXPECT_EQ(shelf(Value(kVersion2).put(kPoint, 0)), Shelf::kEmpty);
  EXPECT_EQ(shelf(Value(kVersion2).put(kPolygon, 0)), Shelf::kEmpty);
  for (const double odd :
       {double{NAN}, double{kInfinity}, -double{kInfinity}, 1e300, -1e300, double{FLT_MAX}}) {
    EXPECT_EQ(shelf(Value(kVersion2).put(kPoint, 1, 1.0, odd)), Shelf::kIrregular) << odd;
    EXPECT_EQ(shelf(Value(kVersion2).put(kLine, 2, 1.0, 1.0, odd, 2.0)), Shelf::kIrregular) << odd;
  }
  EXPECT_EQ(shelf(Value(kVersion2 | kBox).put(2.0F, 1.0F, 0.0F, 0.0F)), Shelf::kIrregular);
}

TEST(Serialized, LeavesToPostgisWhatItDoesNotKnow) {
  const auto is_left = [](const Value& value) { return !read_serialized<2>(value.bytes); };
  EXPECT_TRUE(is_left(Value(0).put(kPoint, 1, 1.0, 2.0)));
  EXPECT_TRUE(is_left(Value(0x80).put(kPoint, 1, 1.0, 2.0)));
  EXPECT_TRUE(is_left(Value(kVersion2 | kGeodetic).put(kPoint, 1, 1.0, 2.0)));
  EXPECT_TRUE(is_left(Value(kVersion2).put(kLine, 3, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0)));
  EXPECT_TRUE(is_left(Value(kVersion2).put(kPolygon, 1, 0, 0, 1.0, 2.0)));
  EXPECT_TRUE(is_left(Value(kVersion2).put(kMultiPoint, 1, kPoint, 0, 1.0, 2.0)));
  EXPECT_FALSE(read_serialized<3>(Value(kVersion2 | kGeodetic).put(kPoint, 1, 1.0, 2.0).bytes));
}

TEST(Serialized, FindsANanBehindOtherShapesAndNeverBeyondTheValue) {
  constexpr uint32_t kCollection = 7;
  const auto ending_in = [](double y, double z) {
    Value value(kVersion2 | kZ);
    value.put(kCollection, 2, kPolygon, 1, 1, 0, 1.0, 2.0, 3.0);
    return value.put(kLine, 2, 1.0, 2.0, 3.0, 4.0, y, z).bytes;
  };
  EXPECT_FALSE(holds_nan<4>(ending_in(5, 6)));
  EXPECT_TRUE(holds_nan<2>(ending_in(NAN, 6)));
  EXPECT_FALSE(holds_nan<2>(ending_in(5, NAN)));
  const std::vector<std::byte> whole = ending_in(5, NAN);
  EXPECT_TRUE(holds_nan<4>(whole));
  for (size_t length = 0; length < whole.size(); ++length) {
    EXPECT_FALSE(holds_nan<4>(std::vector(whole.data(), whole.data() + length))) << length;
  }
}

TEST(Serialized, TellsARectangleFromOtherQuadrangles) {
  const auto with_corner = [](double x, double y) {
    Value value(kVersion2);
    return value.put(kPolygon, 1, 5, 0, 0.0, 0.0, 4.0, 0.0, x, y, 0.0, 3.0, 0.0, 0.0).bytes;
  };
  const std::vector<std::byte> whole = with_corner(4, 3);
  EXPECT_TRUE(is_rectangle(whole));
  EXPECT_FALSE(is_rectangle(with_corner(5, 3)));
  EXPECT_FALSE(is_rectangle(with_corner(4, 2)));
  for (size_t length = 0; length < whole.size(); ++length) {
    EXPECT_FALSE(is_rectangle(std::vector(whole.data(), whole.data() + length))) << length;
  }
}

TEST(Serialized, FindsFlawsAndTheBoxOfTheVertices) {
  const auto with_hole = [](uint32_t vertices, double x) {
    Value value(kVersion2);
    value.put(kPolygon, 2, 4, vertices, 0.0, 0.0, 4.0, 0.0, 0.0, 3.0, 0.0, 0.0);
    return value.put(1.0, 1.0, x, 1.0).bytes;
  };
  EXPECT_FALSE(flaws_of(with_hole(2, 1)).degenerate_ring);
  EXPECT_FALSE(flaws_of(with_hole(2, 1 + 1e-11)).degenerate_ring);
  EXPECT_TRUE(flaws_of(with_hole(2, 1 + 1e-13)).degenerate_ring);
  EXPECT_TRUE(flaws_of(with_hole(1, 2)).degenerate_ring);
  EXPECT_FALSE(flaws_of(with_hole(2, 2)).nan);
  EXPECT_TRUE(flaws_of(with_hole(2, NAN)).nan);
  EXPECT_FALSE(flaws_of(with_hole(2, 2)).empty_part);
  EXPECT_TRUE(flaws_of(Value(kVersion2).put(kPolygon, 0).bytes).empty_part);
  const Box<2> box = box_of_vertices(with_hole(2, -7));
  EXPECT_EQ(box.lo, (std::array{-7.0F, 0.0F}));
  EXPECT_EQ(box.hi, (std::array{4.0F, 3.0F}));
}

PROPERTY(Serialized, AnyBytesGiveASoundBoxOrNone, 100, 20) {
  const Value value = draw_value<D>(random).first;
  for (int round = 0; round < 50; ++round) {
    const size_t length =
        random.one_in(2) ? value.bytes.size() : random.between(1, value.bytes.size());
    std::vector<std::byte> bytes(value.bytes.data(), value.bytes.data() + length);
    for (size_t i = 0; i < size; ++i) {
      bytes[random.below(length)] ^=
          static_cast<std::byte>(random.one_in(2) ? random.bits() : 1U << i % 8);
    }
    const std::optional<Key<D>> key = read_serialized<D>(bytes);
    if (!key || key->shelf != Shelf::kRegular) continue;
    for (int d = 0; d < D; ++d) {
      const bool missing =
          D == 4 && d >= 2 && key->box.lo[d] == -kInfinity && key->box.hi[d] == kInfinity;
      REQUIRE(missing || (std::isfinite(key->box.extent(d)) && key->box.extent(d) >= 0));
    }
  }
}

}  // namespace
}  // namespace rtreebulk::test
