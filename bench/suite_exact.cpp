// Exact predicates on real outlines: the kernel beside GiST at its best, boxes alone and GEOS.
#include "countries.h"
#include "geos_join.h"
#include "indexes.h"
#include "queries.h"
#include "suites.h"

namespace bench {
namespace {

constexpr const char* kSection = "Exact tests";
constexpr const char* kPairs = "SELECT count(*), sum(a.id # b.id) FROM {0} a JOIN {1} b ON {2}";
constexpr const char* kIntersects = "ST_Intersects(a.geom, b.geom)";
constexpr const char* kKernelOff = "kernel off";
constexpr long kPoints = 1'000'000;
constexpr Effort kEffort{3, 1.5};

// The largest has 175,000 vertices. With --scale 10, all countries take part.
Dataset usual_countries(Session& session) {
  return countries(session, session.options.rows(kPoints) / 5);
}

Contender querying(Session& session, const std::string& name, const Method& method,
                   const std::vector<Dataset>& tables, const std::string& sql) {
  Query query{sql, {}, method.access_method != "gist", true};
  for (const Dataset& data : tables) {
    ensure_index(session, data, method);
    query.indexes.push_back(method.index_on(data.table));
  }
  return {name, [&session, query] { return time_query(session, query); }};
}

Contender with_kernel_off(Session& session, const Contender& contender) {
  return {kKernelOff, [&session, contender] {
            session.db.run("SET rtreebulk.enable_exact = off");
            Sample sample = contender.run();
            session.db.run("RESET rtreebulk.enable_exact");
            return sample;
          }};
}

// The two find different pairs, so their answers are not compared here.
void compare_with_boxes(Session& session, Figure figure, const Contender& exact,
                        const Contender& boxes) {
  const auto timed_only = [](const Contender& contender) {
    return Contender{contender.name, [=] { return Sample{contender.run().metrics, ""}; }};
  };
  figure.section = "Exact tests against boxes alone";
  figure.values = Race(session.options, {timed_only(boxes), timed_only(exact)}, kEffort)
                      .medians("seconds", 1e3);
  session.report.fraction(figure, exact.name, {boxes.name}, 1.5);
}

// GiST's planner does not know that the polygons should be the outer side.
std::string with_polygons_outer(const Dataset& polygons, const Dataset& small, bool distinct) {
  return expand(R"(
    SELECT count(*), sum(one # other)
    FROM (SELECT {2} a.id one, b.id other
          FROM {0} a, LATERAL (SELECT id FROM {1} b WHERE {3} OFFSET 0) b) pairs)",
                polygons.table, small.table, distinct ? "DISTINCT" : "", kIntersects);
}

// On whole countries GiST takes so long that it gets fewer rows.
void measure_whole(Session& session, const std::string& name, long rows) {
  const Method gist = peer_method("gist");
  const Method tested = tested_method(session.options);
  const Dataset large = usual_countries(session);
  const Dataset small = scattered(session, name, session.options.rows(rows));
  const std::string sql = expand(kPairs, large.table, small.table, kIntersects);
  progress(name + " in whole countries");
  std::vector contenders{querying(session, gist.name, gist, {large, small}, sql)};
  Names peers{gist.name};
  if (name == "points") {
    peers.emplace_back("GiST, countries outer");
    contenders.push_back(
        querying(session, peers.back(), gist, {small}, with_polygons_outer(large, small, false)));
  }
  contenders.push_back(querying(session, tested.name, tested, {large, small}, sql));
  const Race race(session.options, contenders, kEffort);
  session.report.speedup(
      {kSection, "join", name + " in countries", small.rows, "ms", race.medians("seconds", 1e3)},
      tested.name, peers, {});
}

void measure_join(Session& session, const std::string& name, long rows, Target over_subdivided) {
  constexpr const char* kSubdivided = "GiST, subdivided";
  measure_whole(session, name, rows / 20);
  const Method tested = tested_method(session.options);
  const Dataset large = usual_countries(session);
  const Dataset small = scattered(session, name, session.options.rows(rows));
  const auto joining_on = [&](const std::string& contender, const char* condition) {
    return querying(session, contender, tested, {large, small},
                    expand(kPairs, large.table, small.table, condition));
  };
  // Only a point meets a country in one piece at most.
  const std::string by_pieces =
      with_polygons_outer(subdivided(session, large), small, name != "points");
  const GeosJoin geos(session, large.table, small.table);
  const Contender ours = joining_on(tested.name, kIntersects);
  const Race race(session.options,
                  {querying(session, kSubdivided, peer_method("gist"), {small}, by_pieces),
                   {"GEOS in memory", [&] { return geos.run(); }},
                   ours},
                  kEffort);
  const Figure figure{"Exact tests against subdivided polygons",
                      "join",
                      name + " in countries",
                      small.rows,
                      "ms",
                      race.medians("seconds", 1e3)};
  session.report.speedup(figure, tested.name, {kSubdivided}, over_subdivided);
  compare_with_boxes(session, figure, ours, joining_on("boxes", "a.geom && b.geom"));
}

void measure_dwithin(Session& session) {
  const Method tested = tested_method(session.options);
  const std::vector tables{scattered(session, "short lines", session.options.rows(kPoints / 16)),
                           scattered(session, "points", session.options.rows(kPoints))};
  const Contender ours = querying(
      session, tested.name, tested, tables,
      expand(kPairs, tables[0].table, tables[1].table, "ST_DWithin(a.geom, b.geom, 0.15)"));
  const Figure figure{{}, "ST_DWithin", "points with short lines", tables[1].rows, "ms", {}};
  // The same candidates, from boxes that were widened beforehand.
  Dataset wide = tables[0];
  wide.table += "_wide";
  keep_table(session, wide.table,
             expand("SELECT id, ST_Expand(geom, 0.15) geom FROM {0}", tables[0].table));
  compare_with_boxes(session, figure, ours,
                     querying(session, "boxes", tested, {wide, tables[1]},
                              expand(kPairs, wide.table, tables[1].table, "a.geom && b.geom")));
}

// The polygon is that of the country with the largest area.
void measure_constant(Session& session) {
  const Method gist = peer_method("gist");
  const Method tested = tested_method(session.options);
  const std::string large = usual_countries(session).table;
  const Dataset points = scattered(session, "points", session.options.rows(kPoints / 4));
  const std::string id = session.db.text(expand(
      "SELECT id FROM {0} WHERE ST_YMin(geom) > -60 ORDER BY ST_Area(geom) DESC LIMIT 1", large));
  // The planner folds the call, so the time of parsing a large literal is left out.
  session.db.run(
      expand("CREATE FUNCTION work.region() RETURNS geometry IMMUTABLE PARALLEL SAFE"
             " RETURN (SELECT geom FROM {0} WHERE id = {1})",
             large, id));
  const std::string sql = expand(
      "SELECT count(*), sum(id) FROM {0} WHERE ST_Intersects(geom, work.region())", points.table);
  const Race race(session.options,
                  {querying(session, gist.name, gist, {points}, sql),
                   querying(session, tested.name, tested, {points}, sql)},
                  kEffort);
  session.report.speedup({kSection, "scan", "points in a constant country", points.rows, "ms",
                          race.medians("seconds", 1e3)},
                         tested.name, {gist.name}, 5);
}

// Runs the statement once for each of some points, which it names {0}.
Contender one_by_one(Session& session, const Method& method, const Dataset& data,
                     const std::string& statement, long count) {
  ensure_index(session, data, method);
  const Names points = session.db.run(
      expand("SELECT quote_literal(geom::text) || '::geometry' FROM {0} ORDER BY id LIMIT {1}",
             scattered(session, "points", session.options.rows(kPoints)).table, count));
  return {method.name, [=, &session] {
            const Names index{method.index_on(data.table)};
            session.db.run("BEGIN; SET LOCAL enable_seqscan = off");
            hide_other_indexes(session, index);
            check_plan(session, expand(statement, points[0]), index, false);
            std::string answer;
            const double seconds = seconds_for([&] {
              for (const std::string& point : points) {
                answer += session.db.text(expand(statement, point)) + ";";
              }
            });
            session.db.run("ROLLBACK");
            return Sample{{{"seconds", seconds / static_cast<double>(points.size())}}, answer};
          }};
}

void measure_lookups(Session& session) {
  const Method gist = peer_method("gist");
  const Method tested = tested_method(session.options);
  const Dataset large = usual_countries(session);
  const std::string statement =
      "SELECT sum(id) FROM " + large.table + " WHERE ST_Contains(geom, {0})";
  const Race race(session.options,
                  {one_by_one(session, gist, large, statement, 1000),
                   one_by_one(session, tested, large, statement, 1000)},
                  kEffort);
  session.report.speedup({kSection, "a statement each", "the country of a point", large.rows, "µs",
                          race.medians("seconds", 1e6)},
                         tested.name, {gist.name}, 4);
}

// Where the kernel has least to gain.
void measure_small(Session& session) {
  const Method tested = tested_method(session.options);
  const Dataset polygons = scattered(session, "small polygons", session.options.rows(kPoints / 4));
  const Dataset lines = scattered(session, "short lines", session.options.rows(kPoints / 16));
  const auto report = [&](const char* work, const char* data, const Contender& contender) {
    const Race race(session.options, {with_kernel_off(session, contender), contender}, {5, 1});
    session.report.fraction({"Exact tests, kernel on against off", work, data, polygons.rows, "µs",
                             race.medians("seconds", 1e6)},
                            tested.name, {kKernelOff}, 1.1);
  };
  report(
      "a statement each", "small polygons at a point",
      one_by_one(session, tested, polygons,
                 "SELECT sum(id) FROM " + polygons.table + " WHERE ST_Contains(geom, {0})", 1000));
  report("join on ST_Crosses", "short lines with small polygons",
         querying(session, tested.name, tested, {lines, polygons},
                  expand(kPairs, lines.table, polygons.table, "ST_Crosses(a.geom, b.geom)")));
}

}  // namespace

Cases exact_cases() {
  return {
      {"points", "points in countries",
       [](Session& session) { measure_join(session, "points", kPoints, 3); }},
      {"polygons", "small polygons in countries",
       [](Session& session) { measure_join(session, "small polygons", kPoints / 4, {}); }},
      {"lines", "short lines in countries",
       [](Session& session) { measure_join(session, "short lines", kPoints / 16, {}); }},
      {"near", "points with lines on ST_DWithin", measure_dwithin},
      {"constant", "a table against one large polygon", measure_constant},
      {"lookups", "the country of a point, a statement each", measure_lookups},
      {"small", "small shapes and few candidates, with the kernel on and off", measure_small},
  };
}

}  // namespace bench
