// Single queries as an application sends them: parsed, planned and run, one round trip each.
#include <cmath>

#include "pgbench.h"
#include "queries.h"
#include "suites.h"

namespace bench {
namespace {

// The statement names the table {0} and a point {1}. A square that reaches {2} degrees from the
// point holds `rows_found` rows.
void measure(Session& session, const std::string& work, const std::string& statement,
             double rows_found, long transactions) {
  const Dataset data = dataset(session, "uniform", session.options.rows(1'000'000), "shuffled");
  const double reach = std::sqrt(rows_found * 360 * 160 / static_cast<double>(data.rows)) / 2;
  transactions = std::min(transactions, data.rows / 100);
  progress("statements: " + work);
  std::vector<Contender> contenders;
  for (const Method& method : {peer_method("gist"), tested_method(session.options)}) {
    const std::string table = "queried_" + method.identifier();
    make_work_table(session, table, "TABLE " + data.table);
    session.db.run(method.create_on(table, *data.key) + "; ANALYZE " + table);
    const auto at = [=](const std::string& point) {
      return expand(statement, "work." + table, point, reach);
    };
    contenders.push_back(
        {method.name, [=, &session]() -> Sample {
           check_plan(session, at("ST_Point(1, 2, 4326)"), {method.index_on(table)}, true);
           std::string answer;
           for (int i = 0; i < 20; ++i) {
             answer +=
                 session.db.text(at(expand("ST_Point({0}, {1}, 4326)", 17 * i - 170, 7 * i - 70)));
           }
           return {time_scripts(session, {at(random_point())}, transactions, "extended"), answer};
         }});
  }
  const Race race(session.options, contenders, {5, 10});
  session.report.speedup(
      {"Single statements", work, data.label(), data.rows, "µs", race.medians("µs each")},
      contenders.back().name, {"GiST"}, 1);
}

void measure_window(Session& session) {
  measure(session, "window of 10 rows",
          "SELECT count(*), sum(id) FROM {0} WHERE ST_Intersects(geom, ST_Expand({1}, {2}))", 10,
          2500);
}

void measure_nearest(Session& session) {
  measure(session, "10 nearest", "SELECT id FROM {0} ORDER BY geom <-> {1} LIMIT 10", 10, 2500);
}

// The order of a tile's features follows the plan, but its length does not.
void measure_tile(Session& session) {
  measure(session, "vector tile of 500 rows", R"(
    SELECT length(ST_AsMVT(feature, 'points', 4096, 'geom', 'id'))
    FROM (SELECT id, ST_AsMVTGeom(geom, ST_Expand({1}, {2})::box2d) geom
          FROM {0} WHERE geom && ST_Expand({1}, {2})) feature)",
          500, 250);
}

}  // namespace

Cases statements_cases() {
  return {
      {"one-window", "pgbench: ST_Intersects with a window of 10 rows", measure_window},
      {"one-nearest", "pgbench: the 10 nearest", measure_nearest},
      {"one-tile", "pgbench: a vector tile of 500 rows", measure_tile},
  };
}

}  // namespace bench
