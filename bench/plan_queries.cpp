#include "plan_queries.h"

#include <random>

namespace bench {
namespace {

struct Form {
  const char* name;
  // {0} and {1} are tables, to be called a and b. {2} is a spatial condition on them, {3} a filter
  // on a, {4} one on b, and {5} a small number. All tables have id, kind, name, radius and geom.
  const char* sql;
};

constexpr Form kForms[] = {
    {"inner", "SELECT count(*), sum(a.id # b.id) FROM {0} a JOIN {1} b ON {2} WHERE {3} AND {4}"},
    {"left",
     "SELECT count(*), sum(a.id # b.id) FROM {0} a LEFT JOIN {1} b ON {2} AND {4} WHERE {3}"},
    {"EXISTS",
     "SELECT sum(a.id) FROM {0} a WHERE {3} AND EXISTS (SELECT FROM {1} b WHERE {2} AND {4})"},
    {"NOT EXISTS",
     "SELECT sum(a.id) FROM {0} a WHERE {3} AND NOT EXISTS (SELECT FROM {1} b WHERE {2} AND {4})"},
    {"LIMIT",
     "SELECT count(*) FROM (SELECT a.id FROM {0} a JOIN {1} b ON {2} WHERE {4} LIMIT {5}0) s"},
    {"NOT EXISTS with LIMIT",
     "SELECT count(*) FROM (SELECT a.id FROM {0} a"
     " WHERE {3} AND NOT EXISTS (SELECT FROM {1} b WHERE {2} AND {4}) LIMIT {5}) s"},
    {"first page",
     "SELECT a.id FROM {0} a LEFT JOIN {1} b ON {2} WHERE b.id IS NULL ORDER BY a.id LIMIT {5}0"},
    {"top rows",
     "SELECT a.id + b.id FROM {0} a JOIN {1} b ON {2} WHERE {3} ORDER BY 1 DESC LIMIT {5}"},
    {"ORDER BY",
     "SELECT md5(string_agg(id::text, ',')) FROM (SELECT a.id FROM {0} a JOIN {1} b ON {2}"
     " WHERE {3} AND {4} ORDER BY a.id) s"},
    {"GROUP BY",
     "SELECT a.kind, count(*) FROM {0} a JOIN {1} b ON {2} WHERE {4} GROUP BY 1 ORDER BY 1"},
    {"rare equality",
     "SELECT count(*) FROM {0} a JOIN {1} b"
     " ON a.name = b.name AND ST_DWithin(a.geom, b.geom, {5}0) WHERE {3}"},
    {"common equality",
     "SELECT count(*) FROM {0} a JOIN {1} b ON a.kind % 4 = b.kind % 4 AND {2} WHERE {3}"},
    {"inequality", "SELECT count(*) FROM {0} a JOIN {1} b ON {2} AND a.id < b.id WHERE {4}"},
    {"three tables",
     "SELECT count(*), count(c.id) FROM {0} a JOIN {1} b ON {2}"
     " LEFT JOIN parcels c ON ST_Intersects(b.geom, c.geom) WHERE {3} AND b.kind < 20"},
    {"UPDATE",
     "WITH u AS (UPDATE {0} a SET radius = b.radius FROM {1} b"
     " WHERE {2} AND a.kind < 30 AND {4} RETURNING a.id) SELECT sum(id) FROM u"},
    {"DELETE",
     "WITH d AS (DELETE FROM {0} a USING {1} b WHERE {2} AND {3} AND {4} RETURNING a.id)"
     " SELECT sum(id) FROM d"},
    {"MERGE",
     "MERGE INTO {1} b USING (SELECT * FROM {0} a WHERE {3}) a ON {2} AND {4}"
     " WHEN MATCHED AND a.id = b.id THEN DELETE"},
    {"FOR UPDATE",
     "SELECT sum(id) FROM (SELECT a.id FROM {0} a JOIN {1} b ON {2}"
     " WHERE {3} AND {4} FOR UPDATE OF a) s"},
    {"distance from a",
     "SELECT count(*) FROM {0} a JOIN {1} b ON ST_DWithin(a.geom, b.geom, a.radius) WHERE {3}"},
    {"distance from b",
     "SELECT count(b.id) FROM {0} a LEFT JOIN {1} b ON ST_DWithin(a.geom, b.geom, b.radius)"
     " AND b.kind < 10 WHERE a.id < 30"},
    {"nearest",
     "SELECT sum(d::numeric) FROM {0} a, LATERAL (SELECT b.geom <-> a.geom d FROM {1} b"
     " WHERE {4} ORDER BY 1 LIMIT {5}) n WHERE {3} AND a.id < 400"},
    {"nearest within",
     "SELECT count(d), max(d) FROM {0} a LEFT JOIN LATERAL (SELECT b.geom <-> a.geom d FROM {1} b"
     " WHERE ST_DWithin(b.geom, a.geom, {5}) AND b.id <> a.id AND {4} ORDER BY 1 LIMIT 1) n ON true"
     " WHERE {3} AND a.id < 2000"},
    {"nearest with LIMIT",
     "SELECT count(*) FROM (SELECT (SELECT b.id FROM {1} b ORDER BY b.geom <-> a.geom LIMIT 1)"
     " FROM {0} a WHERE {3} LIMIT {5}00 OFFSET 0) s(id) WHERE id > 0"},
    {"lookup",
     "SELECT count((SELECT b.id FROM {1} b WHERE {2} AND {4} LIMIT 1)) FROM {0} a"
     " WHERE {3} AND a.id < 3000"},
    {"count for each",
     "SELECT sum((SELECT count(*) FROM {1} b WHERE {2} AND {4})) FROM {0} a"
     " WHERE {3} AND a.id < 3000"},
    {"EXISTS under CASE",
     "SELECT sum(CASE WHEN a.kind < {5}0 THEN EXISTS (SELECT FROM {1} b WHERE {2} AND {4})::int "
     "END)"
     " FROM {0} a WHERE a.id < 3000"},
    {"whole row",
     "SELECT count(b.*), sum(length(to_jsonb(b) ->> 'name')) FROM {0} a JOIN {1} b ON {2}"
     " WHERE {3} AND b.kind < 5"},
};

struct Table {
  const char* name;
  long rows;
  // Of row i, within the square from 0 to 1000.
  const char* geometry;
  const char* index = "rtreebulk";
  int partitions = 0;
  bool is_stale = false;  // Analysed when it had a fiftieth of its rows.
};

constexpr const char* kPoint = "ST_Point(x, y)";
constexpr Table kTables[] = {
    {"points", 40'000, kPoint},
    {"towns", 30'000,
     "ST_Point(1000 * chance(i % 30, 7) + x * x * x / 2e7, 1000 * chance(i % 30, 8) + y * y / "
     "2e4)"},
    {"parcels", 10'000, "ST_Buffer(ST_Point(x, y), 3, 2)"},
    {"streets", 15'000, "ST_MakeLine(ST_Point(x, y), ST_Point(x + 4, y + 3))"},
    {"districts", 150, "ST_Buffer(ST_Point(x, y), 30, 60)"},
    {"water", 3'000,
     "ST_Buffer(ST_Point(x, y), CASE i WHEN 7 THEN 200 ELSE 2 END,"
     " CASE i WHEN 7 THEN 1000 ELSE 1 END)"},
    {"on_gist", 30'000, kPoint, "gist"},
    {"unindexed", 10'000, kPoint, nullptr},
    {"parted", 30'000, kPoint, "rtreebulk", 6},
    {"stale", 20'000, kPoint, "rtreebulk", 0, true},
};

constexpr const char* kConditions[] = {
    "a.geom && b.geom",
    "ST_Intersects(a.geom, b.geom)",
    "ST_Intersects(b.geom, a.geom)",
    "a.geom && b.geom AND ST_Intersects(a.geom, b.geom)",
    "ST_Covers(a.geom, b.geom)",
    "ST_DWithin(a.geom, b.geom, 1)",
};

constexpr const char* kFilters[] = {
    "true",           "true",
    "{0}.kind < 50",  "{0}.kind = 5",
    "{0}.id < 20",    "{0}.id BETWEEN 100 AND 1500",
    "{0}.name ~ '7'", "{0}.geom && ST_MakeEnvelope(100, 100, 400, 400)",
};

void make_table(Session& session, const Table& table, int seed) {
  Connection& db = session.db;
  const long rows = std::min(table.rows, session.options.rows(table.rows));
  db.run(
      expand("CREATE TABLE {0} (id int PRIMARY KEY, kind int, name text, radius float8,"
             " geom geometry) {1}",
             table.name, table.partitions > 0 ? "PARTITION BY HASH (id)" : ""));
  for (int i = 0; i < table.partitions; ++i) {
    db.run(
        expand("CREATE TABLE {0}_{1} PARTITION OF {0} FOR VALUES WITH (MODULUS {2}, REMAINDER {1})",
               table.name, i, table.partitions));
  }
  const auto insert = [&](long first, long last) {
    db.run(expand(R"(
      INSERT INTO {0} SELECT i, i % 100, 'name' || i, 2 * chance(i, 9), {1}
      FROM generate_series({2}, {3}) i,
           LATERAL (SELECT 1000 * chance(i, 100 + {4}) x, 1000 * chance(i, 200 + {4}) y) place)",
                  table.name, table.geometry, first, last, seed));
  };
  const long analysed = table.is_stale ? rows / 50 : rows;
  insert(1, analysed);
  if (table.index != nullptr) {
    db.run(expand("CREATE INDEX ON {0} USING {1} (geom)", table.name, table.index));
  }
  db.run(expand("VACUUM ANALYZE {0}", table.name));
  insert(analysed + 1, rows);
}

}  // namespace

void make_plan_tables(Session& session) {
  int seed = 0;
  for (const Table& table : kTables) make_table(session, table, ++seed);
}

std::vector<PlanQuery> plan_queries(int rounds) {
  std::vector<PlanQuery> queries;
  for (int round = 0; round < rounds; ++round) {
    for (const Form& form : kForms) {
      // A new form leaves the queries of the others as they are.
      const std::string seed = form.name + std::to_string(round);
      std::seed_seq sequence(seed.begin(), seed.end());
      std::mt19937 random(sequence);
      const auto pick = [&](const auto& choices) { return choices[random() % std::size(choices)]; };
      const Table a = pick(kTables);
      Table b = pick(kTables);
      while (b.index == nullptr || b.name == a.name) b = pick(kTables);
      const std::string condition = pick(kConditions);
      const std::string on_a = expand(pick(kFilters), "a");
      const std::string on_b = expand(pick(kFilters), "b");
      queries.push_back(
          {form.name, expand(form.sql, a.name, b.name, condition, on_a, on_b, 1 + random() % 9)});
    }
  }
  return queries;
}

}  // namespace bench
