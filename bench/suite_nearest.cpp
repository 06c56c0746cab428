// Subqueries that run for every row: nearest neighbours and lookups, in plain SQL.
#include "indexes.h"
#include "queries.h"
#include "suites.h"

namespace bench {
namespace {

constexpr const char* kPathOff = "path off";
constexpr long kPoints = 1'000'000;
// A nested loop takes the same time for each row, so it is timed on the first of so many parts.
constexpr long kParts = 64;

// The centre of town {0}. There are 3,000, in groups of thirty.
constexpr const char* kTown = R"(
  ST_Point(300 * chance({0} / 30, 41) - 150 + 8 * chance({0}, 42),
           110 * chance({0} / 30, 43) - 55 + 8 * chance({0}, 44), 4326))";

Dataset keep(Session& session, const std::string& name, const std::string& table, long rows,
             const std::string& query) {
  Dataset data = dataset(session, "uniform", 1);
  data.name = name;
  data.table = expand("towns_{0}_{1}", table, rows);
  data.rows = keep_table(session, data.table, query);
  return data;
}

// Rows in random order, each a `shape` of its `place`. Towns differ in size by a power law.
Dataset around_towns(Session& session, const std::string& name, const std::string& table, long rows,
                     int seed, const std::string& shape = "place") {
  return keep(session, name, table, rows,
              expand(R"(
    SELECT id, {0} geom
    FROM (SELECT id, ST_Translate({1}, r * cos(a), r * sin(a)) place
          FROM (SELECT id, floor(3000 * chance(id, {2}) ^ 2)::int town, 2 * pi() * chance(id, {2} + 1) a,
                       0.1 * sqrt(-2 * ln(1 - chance(id, {2} + 2))) r
                FROM generate_series(1::bigint, {3}) id OFFSET 0) polar OFFSET 0) places)",
                     shape, expand(kTown, "town"), seed, rows));
}

// The SQL names the outer table {0} and the inner one {1}. It gives columns `id` and `found`.
void measure(Session& session, const std::string& work, const Dataset& inner,
             const std::string& sql, Target speedup) {
  const long rows = std::max(session.options.rows(kPoints), kParts);
  const Dataset all = around_towns(session, "points", "visitors", rows, 50);
  const Dataset part = around_towns(session, "points", "visitors", rows / kParts, 50);
  const auto contender = [&](const std::string& name, const Method& method, bool batched) {
    ensure_index(session, inner, method);
    const Dataset& outer = batched ? all : part;
    // The second sum keeps the planner from leaving out any row's subquery.
    const Query query{expand("SELECT sum(found::numeric) FILTER (WHERE id <= {0}), sum(found) >= 0"
                             " FROM ({1} OFFSET 0) rows",
                             part.rows, expand(sql, outer.table, inner.table)),
                      {method.index_on(inner.table)},
                      batched};
    return Contender{
        name, [&session, query, count = static_cast<double>(outer.rows)] {
          const Sample sample = time_query(session, query);
          return Sample{{{"seconds", value_of(sample.metrics, "seconds") / count}}, sample.answer};
        }};
  };
  const Method gist = peer_method("gist");
  const Method tested = tested_method(session.options);
  progress("subqueries: " + work);
  const Race race(session.options,
                  {contender(gist.name, gist, false), contender(kPathOff, tested, false),
                   contender(tested.name, tested, true)});
  Figure figure{"Subqueries for every row",
                work,
                expand("points with {0} {1}", with_commas(inner.rows), inner.name),
                all.rows,
                "µs a row",
                race.medians("seconds", 1e6)};
  session.report.speedup(figure, tested.name, {gist.name}, speedup);
  figure.section = "Subqueries for every row, against the nested loop";
  session.report.speedup(figure, tested.name, {kPathOff}, {});
}

std::string nearest(const std::string& found, int count) {
  return "SELECT a.id, found FROM {0} a, LATERAL (SELECT " + found +
         " found FROM {1} b ORDER BY b.geom <-> a.geom LIMIT " + std::to_string(count) + ") n";
}

void measure_points(Session& session) {
  const Dataset points =
      around_towns(session, "points", "shops", session.options.rows(kPoints), 60);
  measure(session, "nearest point", points, nearest("b.id", 1), 35);
  measure(session, "nearest point's distance", points, nearest("b.geom <-> a.geom", 1), {});
}

void measure_polygons(Session& session) {
  const Dataset houses =
      around_towns(session, "small polygons", "houses", session.options.rows(kPoints / 3), 70, R"(
        ST_Affine('SRID=4326;POLYGON((1 0,.5 .87,-.5 .87,-1 0,-.5 -.87,.5 -.87,1 0))',
                  2e-4 * (0.3 + chance(id, 73)), 0, 0, 2e-4 * (0.3 + chance(id, 74)),
                  ST_X(place), ST_Y(place)))");
  measure(session, "5 nearest polygons", houses, nearest("b.id", 5), 15);
}

// Each zone is the land that is nearest to one town, with some hundred vertices.
void measure_lookup(Session& session) {
  const Dataset zones = keep(session, "zones", "zones", 3000,
                             expand(R"(
    SELECT path[1]::bigint id, ST_Segmentize(geom, ST_Perimeter(geom) / 100) geom
    FROM ST_Dump((SELECT ST_VoronoiPolygons(ST_Collect({0})) FROM generate_series(0, 2999) town)))",
                                    expand(kTown, "town")));
  measure(session, "zone of each point", zones,
          "SELECT id, (SELECT id FROM {1} z WHERE ST_Contains(z.geom, p.geom) LIMIT 1) found"
          " FROM {0} p",
          20);
}

}  // namespace

Cases nearest_cases() {
  return {
      {"nearest-point", "LATERAL ... ORDER BY <-> LIMIT 1 on points", measure_points},
      {"nearest-five", "the same with LIMIT 5 on small polygons", measure_polygons},
      {"zone-lookup", "a subquery with ST_Contains in the select list", measure_lookup},
  };
}

}  // namespace bench
