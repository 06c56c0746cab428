// The geometry kernel against exact arithmetic on integers, and its reader on arbitrary bytes.
#include <cstring>

#include "instruction_sets.h"
#include "property.h"
#include "rtreebulk/geometry/distance.h"
#include "rtreebulk/geometry/relate.h"

namespace rtreebulk::test {
namespace {

using enum Relationship;
using enum Verdict;
using Points = std::vector<Point>;

// Each part is a list of paths. All coordinates are integers, so the doubles below are exact.
struct Figure {
  Form form;
  std::vector<std::vector<Points>> parts;
};

// A serialized value, in memory of just its size and aligned as in a row.
class Value {
 public:
  explicit Value(const Figure& figure, unsigned extra_axes = 0) {
    put(uint32_t{0});
    put((0x40 | extra_axes) << 24);
    const uint32_t type = static_cast<uint32_t>(figure.form) + 1;
    if (figure.parts.size() != 1) put(std::array<uint32_t, 2>{type + 3, count(figure.parts)});
    for (const std::vector<Points>& part : figure.parts) {
      put(type);
      if (figure.form == Form::kPolygons) put(count(part));
      for (const Points& path : part) put(count(path));
      if (figure.form == Form::kPolygons && part.size() % 2 == 1) put(uint32_t{0});
      for (const Points& path : part) {
        for (const Point point : path) {
          put(point);
          for (int i = 0; i < std::popcount(extra_axes); ++i) put(double{NAN});
        }
      }
    }
    bytes.shrink_to_fit();
  }

  [[nodiscard]] std::span<const std::byte> data() const { return std::span(bytes).subspan(4); }

  std::vector<std::byte> bytes;

 private:
  static uint32_t count(const auto& items) { return items.size(); }
  void put(const auto& value) {
    const auto* first = reinterpret_cast<const std::byte*>(&value);
    bytes.insert(bytes.end(), first, first + sizeof value);
  }
};

struct Read {
  explicit Read(const Figure& figure, unsigned extra_axes = 0) : value(figure, extra_axes) {
    REQUIRE(shape.read(value.data()));
  }
  Value value;
  PreparedShape shape;
};

Points square(double left, double bottom, double side) {
  return {{left, bottom},
          {left + side, bottom},
          {left + side, bottom + side},
          {left, bottom + side},
          {left, bottom}};
}

// A ring that stays between `radius` and half of it from its centre.
Points star(Random& random, Point centre, double radius, size_t vertices) {
  Points ring;
  for (size_t i = 0; i < vertices; ++i) {
    const double angle = 6.283 * static_cast<double>(i) / static_cast<double>(vertices);
    const double reach = random.real(0.7, 1) * radius;
    ring.push_back({centre.x + std::round(reach * std::cos(angle)),
                    centre.y + std::round(reach * std::sin(angle))});
  }
  ring.push_back(ring[0]);
  if (random.one_in(2)) std::ranges::reverse(ring);
  return ring;
}

// Valid, with parts side by side.
Figure draw_figure(Random& random, size_t size, double radius) {
  Figure figure{static_cast<Form>(random.below(3)), {}};
  const Point corner{std::round(random.real(-1e5, 1e5)), std::round(random.real(-1e5, 1e5))};
  for (size_t i = 0, parts = random.one_in(2) ? 1 : random.magnitude(size / 8 + 1); i < parts;
       ++i) {
    const Point centre{corner.x + 3 * radius * static_cast<double>(i % 7),
                       corner.y + 3 * radius * std::floor(static_cast<double>(i) / 7)};
    std::vector<Points> part{star(random, centre, radius, 8 + random.magnitude(size / parts + 1))};
    if (figure.form == Form::kPoints) part[0].resize(1);
    if (figure.form == Form::kLines) part[0].resize(random.between(2, part[0].size()));
    if (figure.form == Form::kPolygons && random.one_in(2)) {
      part.push_back(star(random, centre, radius / 2, 8 + random.magnitude(size / parts + 1)));
    }
    figure.parts.push_back(part);
  }
  return figure;
}

struct Edge {
  Point a;
  Point b;
};

std::vector<Edge> edges_of(const Figure& figure) {
  std::vector<Edge> edges;
  for (const std::vector<Points>& part : figure.parts) {
    for (const Points& path : part) {
      if (path.size() == 1) edges.push_back({path[0], path[0]});
      for (size_t i = 1; i < path.size(); ++i) edges.push_back({path[i - 1], path[i]});
    }
  }
  return edges;
}

double turn(Edge edge, Point to) {
  return (edge.b.x - edge.a.x) * (to.y - edge.a.y) - (edge.b.y - edge.a.y) * (to.x - edge.a.x);
}

double gap(Point point, Edge edge) {
  const Point along{edge.b.x - edge.a.x, edge.b.y - edge.a.y};
  const auto ahead = [&](Point end) {
    return (point.x - end.x) * along.x + (point.y - end.y) * along.y;
  };
  if (ahead(edge.a) <= 0) return std::hypot(point.x - edge.a.x, point.y - edge.a.y);
  if (ahead(edge.b) >= 0) return std::hypot(point.x - edge.b.x, point.y - edge.b.y);
  return std::abs(turn(edge, point)) / std::hypot(along.x, along.y);
}

// How two figures lie, by brute force.
struct Truth {
  Truth(const Figure& a, const Figure& b) {
    const std::vector<Edge> of_b = edges_of(b);
    for (const Edge e : edges_of(a)) {
      for (const Edge f : of_b) {
        crosses |= turn(e, f.a) * turn(e, f.b) < 0 && turn(f, e.a) * turn(f, e.b) < 0;
        least = std::min({least, gap(e.a, f), gap(e.b, f), gap(f.a, e), gap(f.b, e)});
      }
    }
    const auto [some_of_b, all_of_b] = starts_inside(b, a);
    const auto [some_of_a, all_of_a] = starts_inside(a, b);
    distance = crosses || some_of_a || some_of_b ? 0 : least;
    contains = !crosses && all_of_b && !some_of_a;
  }

  static std::pair<bool, bool> starts_inside(const Figure& figure, const Figure& area) {
    if (area.form != Form::kPolygons) return {false, false};
    const std::vector<Edge> edges = edges_of(area);
    std::pair found(false, true);
    for (const std::vector<Points>& part : figure.parts) {
      for (const Points& path : part) {
        bool inside = false;
        for (const Edge edge : edges) {
          const bool rises = edge.b.y > path[0].y;
          inside ^= (edge.a.y > path[0].y) != rises && (turn(edge, path[0]) > 0) == rises;
        }
        found = {found.first || inside, found.second && inside};
      }
    }
    return found;
  }

  bool crosses = false;
  double least = kFar;  // From a vertex to an edge.
  double distance;
  bool contains;
};

Verdict verdict_of(bool truth) { return truth ? kYes : kNo; }

void agrees_with_brute_force(Random& random, size_t size) {
  const Figure large = draw_figure(random, size, 1e5);
  Read first(large, random.below(4));
  for (int i = 0; i < 12; ++i) {
    const Figure small = draw_figure(random, 12, random.one_in(4) ? 3e5 : 2e3);
    const Truth truth(large, small);
    Read second(small, random.below(4));
    // The shape goes through each stage of preparation.
    first.shape.expect(size_t{1} << i >> 1);
    const DistanceBounds bounds = distance_between(second.shape, first.shape);
    REQUIRE(bounds.lower <= truth.distance && truth.distance <= bounds.upper);
    if (truth.least == 0 || first.shape.has_collapsed_path()) continue;
    const auto ask = [&](Question question) {
      const Verdict verdict = relate(question, first.shape, second.shape);
      REQUIRE(relate(question.mirrored(), second.shape, first.shape) == verdict);
      const Verdict by_box = relate_to_box(question, first.shape, second.shape.box());
      REQUIRE(by_box == kAsk || by_box == verdict || verdict == kAsk);
      return verdict;
    };
    REQUIRE(ask({kIntersects}) == verdict_of(truth.distance == 0));
    const Verdict contains = ask({kContains});
    REQUIRE(contains == verdict_of(truth.contains) ||
            (contains == kAsk && !truth.contains && first.shape.has_holes()));
    REQUIRE(ask({kTouches}) != kYes);
    REQUIRE(ask({kStraddles}) == kAsk || truth.distance > 0 || truth.contains ||
            Truth(small, large).contains);
    if (small.form != Form::kPoints) continue;
    REQUIRE(bounds.upper - bounds.lower < 1e-6);
    REQUIRE(ask({kNear, truth.distance + 1e-3}) == kYes);
    REQUIRE(truth.distance == 0 || ask({kNear, truth.distance - 1e-6}) == kNo);
    REQUIRE(truth.distance == 0 || ask({kNear, truth.distance}) == kAsk);
  }
}

TEST(Exact, AgreesWithBruteForce) {
  in_each_instruction_set([] { for_all("figures", 60, 700, agrees_with_brute_force); });
}

Verdict holds_point(const Figure& figure, Point point) {
  Read polygon(figure);
  Read other({Form::kPoints, {{{point}}}});
  const Verdict plain = relate({kIntersects}, polygon.shape, other.shape);
  polygon.shape.expect(1000);
  REQUIRE(relate({kIntersects}, polygon.shape, other.shape) == plain);
  return plain;
}

TEST(Exact, LeavesBoundariesToPostgis) {
  const Figure triangle{Form::kPolygons, {{{{0, 0}, {9, 0}, {9, 3}, {0, 0}}}}};
  for (const Point point : {Point{0, 0}, {9, 3}, {4, 0}, {9, 1}, {3, 1}, {3, 1 + 0x1p-52}}) {
    EXPECT_EQ(holds_point(triangle, point), kAsk) << point.x << " " << point.y;
  }
  EXPECT_EQ(holds_point(triangle, {3, 1 - 1e-10}), kYes);
  EXPECT_EQ(holds_point(triangle, {3, 1 + 1e-10}), kNo);
}

TEST(Exact, KnowsThatLinesWithAVertexInCommonIntersect) {
  Read line({Form::kLines, {{{{0, 0}, {0.1, 0.3}, {1, 0}}}}});
  for (const double y : {0.3, std::nextafter(0.3, 1)}) {
    Read other({Form::kLines, {{{{5, 5}, {0.1, y}}}}});
    Read point({Form::kPoints, {{{{0.1, y}}}}});
    EXPECT_EQ(relate({kIntersects}, line.shape, other.shape), y == 0.3 ? kYes : kAsk);
    EXPECT_EQ(relate({kIntersects}, line.shape, point.shape), y == 0.3 ? kYes : kAsk);
    EXPECT_EQ(relate({kTouches}, line.shape, other.shape), kAsk);
  }
}

TEST(Exact, AnswersForInvalidPolygonsOnlyWhereAllReadingsAgree) {
  const Figure overlapping{Form::kPolygons, {{square(0, 0, 6)}, {square(4, 4, 6)}}};
  EXPECT_EQ(holds_point(overlapping, {1, 1}), kYes);
  EXPECT_EQ(holds_point(overlapping, {5, 5}), kAsk);
  const Figure astray{Form::kPolygons, {{{{0, 0}, {9, 0}, {0, 9}, {0, 0}}, square(6, 6, 2)}}};
  EXPECT_EQ(holds_point(astray, {1, 1}), kYes);
  EXPECT_EQ(holds_point(astray, {7, 7}), kAsk);
  Points twice = square(0, 0, 4);
  for (const Point point : square(0, 0, 4)) twice.push_back(point);
  EXPECT_EQ(holds_point({Form::kPolygons, {{twice}}}, {1, 1}), kAsk);
}

TEST(Exact, PlacesPointsInACollapsedPolygonAndNoMore) {
  Read flat({Form::kPolygons, {{{{0, 0}, {9, 9}, {0, 0}, {0, 0}}}}});
  Read point({Form::kPoints, {{{{7, 2}}}}});
  flat.shape.expect(1000);
  EXPECT_EQ(relate({kContains}, flat.shape, point.shape), kNo);
  EXPECT_EQ(relate({kWithin}, flat.shape, point.shape), kAsk);
  EXPECT_EQ(relate({kContains}, point.shape, flat.shape), kAsk);
  EXPECT_EQ(relate_to_box({kWithin}, flat.shape, point.shape.box()), kAsk);
}

TEST(Exact, RefusesWhatOnlyPostgisCanJudge) {
  for (const Figure& figure :
       std::vector<Figure>{{Form::kPoints, {}},
                           {Form::kPoints, {{{}}}},
                           {Form::kPoints, {{{{1, 1}}}, {{}}}},
                           {Form::kPoints, {{{{1, NAN}}}}},
                           {Form::kPoints, {{{{1e300, 1}}}}},
                           {Form::kLines, {{{{1, 1}}}}},
                           {Form::kLines, {{{{1, 1}, {1e-300, 2}, {3, 3}}}}},
                           {Form::kLines, {{{{1, 1}, {2, 2}, {3, NAN}}}}},
                           {Form::kPolygons, {{{{0, 0}, {1, 0}, {0, 0}}}}},
                           {Form::kPolygons, {{{{0, 0}, {1, 0}, {1, 1}, {0, 1}}}}},
                           {Form::kPolygons, {{square(0, 0, 1), square(5, 5, 1)}}}}) {
    EXPECT_FALSE(Outline().read(Value(figure).data()));
  }
}

TEST(Exact, PreparationCanBeCancelledAndResumed) {
  static int polls_left = 0;
  Random random(1);
  const Value value({Form::kPolygons, {{star(random, {0, 0}, 1e6, 3000)}}});
  PreparedShape shape([] {
    if (--polls_left == 0) throw std::runtime_error("cancelled");
  });
  ASSERT_TRUE(shape.read(value.data()));
  for (const int polls : {100, 300}) {
    polls_left = polls;
    EXPECT_THROW(shape.expect(1000), std::runtime_error);
    EXPECT_EQ(shape.place_of({1, 2}, 1e-6), Place::kInside);
  }
  shape.expect(1);
  EXPECT_EQ(shape.place_of(Rect{{-9, -9}, {9, 9}}), Place::kInside);
}

// Under the sanitizers, this shows that no read strays.
void survives_damage(Random& random, size_t size) {
  Value value(draw_figure(random, size, 1e3), random.below(4));
  for (size_t changes = random.below(4); changes > 0; --changes) {
    const size_t at = random.magnitude(value.bytes.size()) - 1;
    value.bytes[at] = static_cast<std::byte>(random.one_in(2) ? random.bits() : random.below(8));
  }
  if (random.one_in(3)) value.bytes.resize(random.between(4, value.bytes.size()));
  value.bytes.shrink_to_fit();
  static_cast<void>(read_head(value.data()));
  static_cast<void>(read_earth_point(value.data()));
  PreparedShape shape;
  if (!shape.read(value.data())) return;
  for (const OutlinePath& path : shape.paths()) {
    const auto* end = path.chain.first + size_t{path.chain.vertices} * path.chain.stride;
    REQUIRE(reinterpret_cast<const std::byte*>(end) <= value.bytes.data() + value.bytes.size());
    for (size_t i = 0; i < path.chain.vertices; ++i) {
      REQUIRE(shape.box().contains(Rect::at(path.chain[i])));
    }
  }
  shape.expect(random.magnitude(200));
  Read other(draw_figure(random, 8, 1e5));
  const Verdict meets = relate({kIntersects}, shape, other.shape);
  REQUIRE(meets != kYes || relate({kNear, 1}, shape, other.shape) != kNo);
}

TEST(Exact, ReaderSurvivesDamage) { for_all("damaged values", 3000, 100, survives_damage); }

}  // namespace
}  // namespace rtreebulk::test
