// Spatial joins in plain SQL: GiST, and rtreebulk with its join path on and off.
#include "indexes.h"
#include "queries.h"
#include "suites.h"

namespace bench {
namespace {

constexpr const char* kPathOff = "path off";

// The SQL names the left table {0} and the right one {1}.
struct Join {
  std::string work;
  Dataset left, right;
  std::string sql;
  Target speedup;
  bool left_is_indexed = true;
};

std::string pairs_where(const std::string& condition) {
  return "SELECT count(*), sum(a.id # b.id) FROM {0} a JOIN {1} b ON " + condition;
}

Contender contender(Session& session, const Join& join, const Method& method, bool join_path,
                    const std::string& name) {
  Query query{expand(join.sql, join.left.table, join.right.table), {}, join_path, true};
  for (const Dataset* side : {&join.left, &join.right}) {
    if (side == &join.left && !join.left_is_indexed) continue;
    ensure_index(session, *side, method);
    query.indexes.push_back(method.index_on(side->table));
  }
  return {name, [&session, query] { return time_query(session, query); }};
}

void measure(Session& session, const Join& join) {
  const Method gist = peer_method("gist");
  const Method tested = tested_method(session.options);
  // Fails if the setting is unknown, for then "on" and "off" would be one contender.
  if (session.options.tests_rtreebulk()) session.db.run("SHOW rtreebulk.enable_join");
  progress("joining: " + join.work);
  const Race race(session.options,
                  {contender(session, join, gist, false, gist.name),
                   contender(session, join, tested, false, kPathOff),
                   contender(session, join, tested, true, tested.name)},
                  {5, join.speedup ? 5 : 1.5});
  const bool took_path = value_of(race.medians("join path"), tested.name) > 0;
  Figure figure{"Joins",
                join.work,
                expand("{0} with {1}, {2}", join.left.name, join.right.name,
                       took_path ? "join path" : "nested loop"),
                join.right.rows,
                "ms",
                race.medians("seconds", 1e3)};
  session.report.speedup(figure, tested.name, {gist.name}, join.speedup);
  figure.section = "Joins, path on against path off";
  session.report.fraction(figure, tested.name, {kPathOff}, 1.1);
}

// Star-shaped polygons of 500 vertices, one or two degrees across, at 300 random rows.
Dataset large_polygons(Session& session, const Dataset& points) {
  Dataset polygons = points;
  polygons.name = "large polygons";
  polygons.table += "_regions";
  polygons.rows = keep_table(session, polygons.table,
                             expand(R"(
    SELECT id, (SELECT ST_MakePolygon(ST_MakeLine(ST_Translate(geom, r * cos(a), r * sin(a)) ORDER BY k))
                FROM generate_series(0, 500) k,
                  LATERAL (SELECT 2 * pi() * (k % 500) / 500 a,
                                  (0.5 + chance(id, 31) / 2) * (1 + chance(k % 500, id) / 5) r) polar) geom
    FROM (SELECT * FROM {0} ORDER BY chance(id, 30) LIMIT 300) centres)",
                                    points.table));
  return polygons;
}

// The segments' start points, each moved by up to a few hundred metres.
Dataset nearby_points(Session& session, const Dataset& segments, const std::string& suffix) {
  Dataset points = segments;
  points.name = "points";
  points.table += suffix;
  points.rows = keep_table(session, points.table,
                           expand(R"(
    SELECT id, ST_Translate(ST_GeometryN(ST_Points(geom), 1), (chance(id, 32) - 0.5) / 100,
                            (chance(id, 33) - 0.5) / 100) geom
    FROM {0})",
                                  segments.table));
  return points;
}

// Shapes for which the planner has to choose well, rather than always take the join path.
void measure_shapes(Session& session, const Dataset& segments) {
  const Dataset points = nearby_points(session, segments, "_near");
  const std::string near = "ST_DWithin(a.geom, b.geom, 0.002)";
  const std::string exists = "EXISTS (SELECT FROM {1} b WHERE " + near + ")";
  const std::pair<std::string, std::string> shapes[] = {
      {"selective filter", pairs_where(near) + " WHERE a.id BETWEEN 1000 AND 1020"},
      {"LIMIT 10",
       "SELECT count(a_id # b_id) FROM (SELECT a.id a_id, b.id b_id"
       " FROM {0} a JOIN {1} b ON " +
           near + " LIMIT 10) pairs"},
      {"LEFT JOIN", "SELECT count(*), sum(a.id # b.id) FROM {0} a LEFT JOIN {1} b ON " + near},
      {"EXISTS", "SELECT count(*), sum(a.id) FROM {0} a WHERE " + exists},
      {"NOT EXISTS", "SELECT count(*), sum(a.id) FROM {0} a WHERE NOT " + exists},
  };
  for (const auto& [work, sql] : shapes) measure(session, {work, points, segments, sql, {}});
  measure(session, {"one index",
                    nearby_points(session, segments, "_bare"),
                    segments,
                    pairs_where(near),
                    {},
                    false});
}

std::function<void(Session&)> on_segments(
    long rows, const std::function<void(Session&, const Dataset&)>& run) {
  return [=](Session& session) {
    const Options& options = session.options;
    for (const std::string& name : options.data.or_else({"rivers"})) {
      for (const std::string& order : options.orders.or_else({"stored"})) {
        Dataset data = dataset(session, name, options.rows(rows), order);
        if (order != "stored") data.name = data.label();
        run(session, data);
      }
    }
  };
}

void measure_boxes(Session& session, const Dataset& segments) {
  measure(session, {"&&", segments, segments, pairs_where("a.geom && b.geom"), 15});
}

// What PostGIS says about a segment of no length depends on whether it has prepared the other
// value, and so on the order of the pairs.
void measure_intersects(Session& session, const Dataset& segments) {
  Dataset valid = segments;
  valid.table += "_valid";
  valid.rows = keep_table(
      session, valid.table,
      expand("SELECT * FROM {0} WHERE ST_IsValidReason(geom) = 'Valid Geometry'", segments.table));
  measure(session,
          {"ST_Intersects", valid, valid, pairs_where("ST_Intersects(a.geom, b.geom)"), 25});
}

void measure_dwithin(Session& session, const Dataset& segments) {
  measure(session, {"ST_DWithin", nearby_points(session, segments, "_near"), segments,
                    pairs_where("ST_DWithin(a.geom, b.geom, 0.005)"), 5});
}

void measure_polygons(Session& session, const Dataset& segments) {
  const Dataset points = nearby_points(session, segments, "_near");
  measure(session, {"ST_Contains", large_polygons(session, points), points,
                    pairs_where("ST_Contains(a.geom, b.geom)"), 1.5});
}

}  // namespace

Cases join_cases() {
  return {
      {"boxes", "segments with segments on &&", on_segments(kAllRivers, measure_boxes)},
      {"intersects", "the same on ST_Intersects", on_segments(500'000, measure_intersects)},
      {"dwithin", "points with segments on ST_DWithin", on_segments(500'000, measure_dwithin)},
      {"regions", "points in large polygons", on_segments(kAllRivers, measure_polygons)},
      {"shapes", "filters, LIMIT, LEFT JOIN, EXISTS, NOT EXISTS, one index",
       on_segments(100'000, measure_shapes)},
  };
}

}  // namespace bench
