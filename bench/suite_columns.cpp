// A place with a time or a kind in one index, against GiST with btree_gist.
#include "loads.h"
#include "queries.h"
#include "suites.h"

namespace bench {
namespace {

constexpr const char* kSection = "Several columns";
constexpr const char* kData = "a year's feed";
constexpr long kUsualRows = 1'000'000;

// Readings from a square of 20 degrees, in time order, each of one of 200 kinds.
long make_feed(Session& session) {
  const long rows = session.options.rows(kUsualRows);
  session.db.run("CREATE EXTENSION IF NOT EXISTS btree_gist SCHEMA public");
  make_work_table(session, "feed",
                  expand(R"(
    SELECT id, floor(200 * chance(id, 3))::int AS kind,
           timestamptz '2026-01-01Z' + id::float8 / {0} * interval '8760 hours' AS at,
           ST_Point(20 * chance(id, 1), 20 * chance(id, 2)) AS geom
    FROM generate_series(1, {0}) id)",
                         rows));
  session.db.run("ANALYZE feed");
  return rows;
}

std::vector<Method> methods_of(const Session& session) {
  return {peer_method("gist"), tested_method(session.options)};
}

void create_index(Session& session, const Method& method, const std::string& table,
                  const std::string& columns) {
  session.db.run(expand("CREATE INDEX {0} ON {1} USING {2} ({3}){4}", method.index_on(table), table,
                        method.access_method, columns,
                        method.options.empty() ? "" : " WITH (" + method.options + ")"));
}

// A search for each of `count` rows "s", which have a random place and time.
struct Searches {
  std::string work;
  long count;
  std::string search;  // Of the table "{0}". It gives a number.
  Target target;

  [[nodiscard]] std::string sql(const std::string& table) const {
    return expand(R"(
      SELECT sum(({0})) FROM (
        SELECT i % 200 AS kind, ST_Point(20 * chance(i, 4), 20 * chance(i, 5)) AS place,
               timestamptz '2026-01-01Z' + chance(i, 6) * interval '8688 hours' AS since
        FROM generate_series(1, {1}) i OFFSET 0) s)",
                  expand(search, table), count);
  }
};

const Searches kRegionInDays{"a region in three days", 100, R"(
  SELECT sum(id) FROM {0} WHERE geom && ST_Expand(s.place, 2.5)
    AND at BETWEEN s.since AND s.since + interval '72 hours')",
                             10};
const Searches kSpotInYear{"a spot over the year",
                           500,
                           "SELECT sum(id) FROM {0} WHERE geom && ST_Expand(s.place, 0.1)",
                           {}};
const Searches kNearestOfKind{"the three nearest of one kind", 2000, R"(
  SELECT sum(id) FROM (SELECT id FROM {0} t WHERE t.kind = s.kind ORDER BY geom <-> s.place LIMIT 3) n)",
                              4};

// Each method has its index on the table that `table_of` names.
void report_searches(Session& session, const Searches& searches, const std::string& when, long rows,
                     const std::function<std::string(const Method&)>& table_of) {
  const std::vector<Method> methods = methods_of(session);
  std::vector<Contender> contenders;
  for (const Method& method : methods) {
    const std::string table = table_of(method);
    const Query query{searches.sql(table), {method.index_on(table)}};
    contenders.push_back({method.name, [&session, query] { return time_query(session, query); }});
  }
  const Race race(session.options, contenders, {5, 1});
  session.report.speedup({kSection, searches.work + when, kData, rows, "µs",
                          race.medians("seconds", 1e6 / static_cast<double>(searches.count))},
                         methods.back().name, {"GiST"}, searches.target);
}

std::string the_feed(const Method& /*method*/) { return "feed"; }

void measure_place_and_time(Session& session) {
  const long rows = make_feed(session);
  const std::vector<Method> methods = methods_of(session);
  std::vector<Contender> contenders;
  for (const Method& method : methods) {
    contenders.push_back(
        {method.name, [&]() -> Sample {
           const std::string index = method.index_on("feed");
           session.db.run("DROP INDEX IF EXISTS " + index + "; CHECKPOINT");
           const double seconds =
               seconds_for([&] { create_index(session, method, "feed", "geom, at"); });
           return {{{"seconds", seconds}, {"bytes", index_bytes(session, index)}},
                   session.db.text(expand(
                       "SELECT reltuples FROM pg_class WHERE oid = '{0}'::regclass", index))};
         }});
  }
  const Race race(session.options, contenders);
  const std::string& tested = methods.back().name;
  session.report.speedup(
      {kSection, "build on (geom, at)", kData, rows, "s", race.medians("seconds")}, tested,
      {"GiST"}, 10);
  session.report.fraction({kSection, "size", kData, rows, "B/row",
                           race.medians("bytes", 1 / static_cast<double>(rows))},
                          tested, {"GiST"}, 0.5);
  for (const Searches& searches : {kRegionInDays, kSpotInYear}) {
    report_searches(session, searches, "", rows, the_feed);
  }
}

void measure_kinds(Session& session) {
  const long rows = make_feed(session);
  for (const Method& method : methods_of(session))
    create_index(session, method, "feed", "geom, kind");
  report_searches(session, kNearestOfKind, "", rows, the_feed);
}

void measure_copy(Session& session) {
  const long rows = make_feed(session);
  const CopyRows arriving(session, "SELECT * FROM feed ORDER BY at");
  const std::vector<Method> methods = methods_of(session);
  std::vector<Contender> contenders;
  for (const Method& method : methods) {
    contenders.push_back(
        {method.name, [&]() -> Sample {
           const std::string table = loaded_table(method);
           make_work_table(session, table, "SELECT * FROM feed LIMIT 0");
           create_index(session, method, table, "geom, at");
           session.db.run("CHECKPOINT");
           const double seconds = seconds_for([&] { arriving.send(session.db, table, 0, rows); });
           return {{{"seconds", seconds}}, session.db.text("SELECT count(*) FROM " + table)};
         }});
  }
  const Race race(session.options, contenders);
  session.report.speedup(
      {kSection, "COPY in time order", kData, rows, "s", race.medians("seconds")},
      methods.back().name, {"GiST"}, 6);
  for (const Method& method : methods) session.db.run("VACUUM ANALYZE " + loaded_table(method));
  report_searches(session, kRegionInDays, " afterwards", rows, loaded_table);
}

}  // namespace

Cases columns_cases() {
  return {
      {"place-time", "(geom, at): build, size, a region in three days", measure_place_and_time},
      {"kinds", "(geom, kind): the three nearest of one kind in 200", measure_kinds},
      {"feed", "COPY in time order through (geom, at), and queries afterwards", measure_copy},
  };
}

}  // namespace bench
