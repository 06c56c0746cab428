// Everyday forms of a join beyond the plain SELECT: on GiST, on our nested loop and with the path.
#include <stdexcept>

#include "datasets.h"
#include "suites.h"

namespace bench {
namespace {

constexpr const char* kNestedLoop = "path off";

struct Form {
  const char* work;
  // The tables of each access method have its name, which is {0}, as a suffix.
  const char* sql;
  Target speedup;
};

constexpr Form kForms[] = {
    {"UPDATE ... FROM",
     "WITH u AS (UPDATE points_{0} p SET zone = z.id FROM zones_{0} z"
     " WHERE ST_Contains(z.geom, p.geom) RETURNING p.id # z.id AS pair) SELECT sum(pair) FROM u",
     8},
    {"DELETE ... USING",
     "WITH d AS (DELETE FROM points_{0} p USING zones_{0} z"
     " WHERE ST_Contains(z.geom, p.geom) RETURNING p.id) SELECT sum(id) FROM d",
     {}},
    {"MERGE",
     "MERGE INTO points_{0} p USING zones_{0} z ON ST_Contains(z.geom, p.geom)"
     " WHEN MATCHED THEN UPDATE SET zone = z.id",
     {}},
    {"FOR UPDATE",
     "SELECT sum(pair) FROM (SELECT p.id # z.id AS pair FROM points_{0} p JOIN zones_{0} z"
     " ON ST_Contains(z.geom, p.geom) FOR UPDATE OF p) s",
     {}},
    {"distance from a row",
     "SELECT count(*), sum(a.id # b.id) FROM points_{0} a JOIN points_{0} b"
     " ON ST_DWithin(a.geom, b.geom, a.radius)",
     10},
    {"two partitioned tables",
     "SELECT count(*), sum(p.id # z.id) FROM parted_points_{0} p JOIN parted_zones_{0} z"
     " ON ST_Contains(z.geom, p.geom)",
     16},
    {"whole row",
     "SELECT count(*), count(z.*) FROM points_{0} p LEFT JOIN zones_{0} z"
     " ON ST_Contains(z.geom, p.geom)",
     {}},
};

// Shuffled points around a thousand towns, and octagons on a grid wherever there are points.
void make_sources(Session& session, long rows) {
  make_work_table(session, "points",
                  expand(R"(
    SELECT i AS id, 0 AS zone, (0.5 + chance(i, 45)) * 60 / sqrt({0}) AS radius,
           ST_Point(1000 * chance(i % 1000, 41) + r * cos(a), 1000 * chance(i % 1000, 42) + r * sin(a)) geom
    FROM generate_series(1, {0}) i,
         LATERAL (SELECT 4 * sqrt(-2 * ln(1 - chance(i, 43))) r, 2 * pi() * chance(i, 44) a) polar)",
                         rows));
  make_work_table(session, "zones", R"(
    SELECT row_number() OVER (ORDER BY x, y)::int AS id, ST_Buffer(ST_Point(x, y), 1.4, 2) geom
    FROM (SELECT DISTINCT 3 * round(ST_X(geom) / 3) x, 3 * round(ST_Y(geom) / 3) y FROM points) cells)");
}

void copy_tables(Connection& db, const std::string& method) {
  for (const auto& [source, partitions] : {std::pair("points", 4), std::pair("zones", 3)}) {
    const std::string plain = expand("{0}_{1}", source, method);
    db.run(
        expand("CREATE TABLE {0} (LIKE {1}); CREATE TABLE parted_{0} (LIKE {1})"
               " PARTITION BY HASH (id)",
               plain, source));
    for (int i = 0; i < partitions; ++i) {
      db.run(
          expand("CREATE TABLE parted_{0}_{1} PARTITION OF parted_{0}"
                 " FOR VALUES WITH (MODULUS {2}, REMAINDER {1})",
                 plain, i, partitions));
    }
    for (const std::string& table : {plain, "parted_" + plain}) {
      db.run(expand("INSERT INTO {0} TABLE {1}; CREATE INDEX ON {0} USING {2} (geom)", table,
                    source, method));
      db.run("VACUUM ANALYZE " + table);
    }
  }
}

// What a statement has changed is rolled back and vacuumed away.
Contender contender(Session& session, const Form& form, const std::string& method, bool join_path,
                    const std::string& name) {
  return {name, [&db = session.db, sql = expand(form.sql, method), method, join_path] {
            db.run(expand("BEGIN; SET LOCAL rtreebulk.enable_join = {0}", join_path));
            const std::string plan = db.text("EXPLAIN " + sql);
            if (plan.find(join_path ? "RtreeJoin" : "_geom_idx") == std::string::npos) {
              throw std::runtime_error(expand("not the plan to measure:\n{0}\n{1}", sql, plan));
            }
            std::string answer;
            const double seconds = seconds_for([&] { answer = db.text(sql); });
            const bool has_written =
                db.text("SELECT pg_current_xact_id_if_assigned() IS NULL") == "f";
            if (sql.starts_with("MERGE"))
              answer = db.text("SELECT sum(id # zone) FROM points_" + method);
            db.run("ROLLBACK");
            if (has_written) db.run("VACUUM points_" + method);
            return Sample{{{"seconds", seconds}}, answer};
          }};
}

void measure_forms(Session& session) {
  if (!session.options.tests_rtreebulk()) return;
  const long rows = session.options.rows(150'000);
  make_sources(session, rows);
  for (const char* method : {"gist", "rtreebulk"}) copy_tables(session.db, method);
  for (const Form& form : kForms) {
    const Race race(session.options, {contender(session, form, "gist", false, "GiST"),
                                      contender(session, form, "rtreebulk", false, kNestedLoop),
                                      contender(session, form, "rtreebulk", true, "rtreebulk")});
    Figure figure{"Forms of a join",           form.work, "points around towns", rows, "ms",
                  race.medians("seconds", 1e3)};
    session.report.speedup(figure, "rtreebulk", {"GiST"}, form.speedup);
    figure.section = "Forms of a join, against our nested loop";
    session.report.speedup(figure, "rtreebulk", {kNestedLoop}, {});
  }
}

}  // namespace

Cases forms_cases() {
  return {{"forms", "UPDATE, DELETE, MERGE, FOR UPDATE, a row's distance, partitions, whole rows",
           measure_forms}};
}

}  // namespace bench
