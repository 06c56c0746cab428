// Scans that the state of the table decides: vacuumed, not in memory, full of dead rows, piled up.
#include <fcntl.h>
#include <unistd.h>

#include <cmath>
#include <stdexcept>

#include "indexes.h"
#include "queries.h"
#include "suites.h"

namespace bench {
namespace {

constexpr const char* kSection = "Upkeep";

std::vector<Method> methods_of(const Session& session) {
  return {peer_method("gist"), tested_method(session.options)};
}

// Lets each method run, given its access method and the name of its index on `table`.
Race race_on(Session& session, const std::string& table,
             const std::function<Sample(const Method&, const std::string&)>& run) {
  std::vector<Contender> contenders;
  for (const Method& method : methods_of(session)) {
    contenders.push_back({method.name, [=] { return run(method, method.index_on(table)); }});
  }
  return {session.options, contenders, kQueryEffort};
}

// A window with this share of the uniform data set.
std::string window_with(double share) {
  const double side = std::sqrt(std::min(1.0, share));
  return expand("ST_Expand(ST_Point(0, 0, 4326), {0}, {1})", 180 * side, 80 * side);
}

void measure_count(Session& session) {
  const Dataset data = dataset(session, "uniform", session.options.rows(1'000'000), "shuffled");
  for (const Method& method : methods_of(session)) ensure_index(session, data, method);
  session.db.run("VACUUM (ANALYZE) " + data.table);
  const std::string sql =
      expand("SELECT count(*) FROM {0} WHERE geom && {1}", data.table, window_with(0.1));
  const Race race = race_on(session, data.table, [&](const Method&, const std::string& index) {
    return time_query(session, {sql, {index}, false, /*parallel=*/true});
  });
  session.report.speedup({kSection, "count(*) of a tenth of the rows", data.label(), data.rows,
                          "ms", race.medians("seconds", 1e3)},
                         methods_of(session).back().name, {"GiST"}, 20);
}

void drop_from_kernel_cache(const std::string& path) {
  for (int segment = 0;; ++segment) {
    const std::string name = segment == 0 ? path : expand("{0}.{1}", path, segment);
    const int file = open(name.c_str(), O_RDONLY);
    if (file < 0 && segment > 0) return;
    const bool dropped =
        file >= 0 && fdatasync(file) == 0 && posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED) == 0;
    if (file >= 0) close(file);
    if (!dropped) throw std::runtime_error("cannot drop " + name + " from the kernel's cache");
  }
}

// A move to another tablespace copies the file past the server's buffers.
void make_cold(Connection& db, const std::string& kind, const std::string& relation) {
  const bool is_home =
      db.text(expand("SELECT reltablespace FROM pg_class WHERE oid = '{0}'::regclass", relation)) ==
      "0";
  db.run(expand("ALTER {0} {1} SET TABLESPACE {2}", kind, relation,
                is_home ? "rtreebulk_bench" : "pg_default"));
  drop_from_kernel_cache(db.text(expand(
      "SELECT current_setting('data_directory') || '/' || pg_relation_filepath('{0}')", relation)));
}

void measure_cold(Session& session) {
  Connection& db = session.db;
  const Dataset data = dataset(session, "uniform", session.options.rows(1'000'000), "shuffled");
  db.run("SET allow_in_place_tablespaces = on");
  if (db.run("SELECT FROM pg_tablespace WHERE spcname = 'rtreebulk_bench'").empty()) {
    db.run("CREATE TABLESPACE rtreebulk_bench LOCATION ''");
  }
  db.run(expand("CREATE UNLOGGED TABLE cold AS SELECT *, repeat('x', 100) AS note FROM {0}",
                data.table));
  for (const Method& method : methods_of(session)) db.run(method.create_on("cold", *data.key));
  db.run("VACUUM (FREEZE, ANALYZE) cold");
  const std::string sql = expand("SELECT count(*), sum(id) FROM cold WHERE geom && {0}",
                                 window_with(1500 / static_cast<double>(data.rows)));
  const Race race = race_on(session, "cold", [&](const Method& method, const std::string& index) {
    make_cold(db, "TABLE", "cold");
    make_cold(db, "INDEX", index);
    db.run("BEGIN; SET LOCAL effective_io_concurrency = 32");
    db.run("SET LOCAL max_parallel_workers_per_gather = 0; SET LOCAL enable_seqscan = off");
    if (method.access_method == "gist") db.run("SET LOCAL enable_indexscan = off");
    hide_other_indexes(session, {index});
    check_plan(session, sql, {index}, false);
    Sample sample;
    sample.metrics = {{"seconds", seconds_for([&] { sample.answer = db.text(sql); })}};
    db.run("ROLLBACK");
    return sample;
  });
  session.report.speedup({kSection, "a window of 1,500 rows, from the disk", data.label(),
                          data.rows, "ms", race.medians("seconds", 1e3)},
                         methods_of(session).back().name, {"GiST"}, 1);
}

// Of the second run.
Sample count_buffers(Session& session, const std::string& sql, const std::string& index) {
  Connection& db = session.db;
  db.run("BEGIN");
  hide_other_indexes(session, {index});
  check_plan(session, sql, {index}, true);
  const std::string answer = db.text(sql);
  const double buffers = db.number(
      expand("SELECT (plan->'Shared Hit Blocks')::int + (plan->'Shared Read Blocks')::int "
             "FROM (SELECT $json${0}$json$::jsonb->0->'Plan' AS plan) explained",
             db.text("EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) " + sql)));
  db.run("ROLLBACK");
  return {{{"buffers", buffers}}, answer};
}

void compare_buffers(Session& session, const std::string& table, const std::string& work, long rows,
                     const std::string& sql, Target most) {
  session.db.run("ANALYZE " + table);
  const Race race = race_on(session, table, [&](const Method&, const std::string& index) {
    return count_buffers(session, sql, index);
  });
  session.report.fraction({kSection, work, "uniform", rows, "buffers", race.medians("buffers")},
                          methods_of(session).back().name, {"GiST"}, most);
}

void make_points(Session& session, const std::string& table, long rows, const std::string& point) {
  session.db.run(
      expand("CREATE TABLE {0} AS SELECT id, {2} AS geom, repeat('x', 100) AS note "
             "FROM generate_series(1, {1}) id",
             table, rows, point));
  for (const Method& method : methods_of(session)) {
    session.db.run(method.create_on(table, {"", "", "", ""}));
  }
}

void measure_dead(Session& session) {
  const long rows = session.options.rows(200'000) / 100 + 1;
  make_points(session, "moved", rows, "ST_Point(1000 * chance(id, 1), 1000 * chance(id, 2))");
  for (int round = 1; round <= 100; ++round) {
    session.db.run(expand(
        "UPDATE moved SET geom = ST_Translate(geom, 2 * sin(id * {0}), 2 * cos(id * {0} * 7))",
        round));
  }
  compare_buffers(session, "moved", "1,000 windows after 100 updates of each row", rows, R"(
    SELECT sum((SELECT sum(id) FROM moved
                WHERE geom && ST_Expand(ST_Point(s % 32 * 30, s / 32 * 30), 20)))
    FROM generate_series(0, 999) s)",
                  1);
}

void measure_pile(Session& session) {
  const long rows = session.options.rows(100'000);
  make_points(session, "piled", rows,
              "ST_Point(id % 2 * 100 * chance(id, 1), id % 2 * 100 * chance(id, 2))");
  compare_buffers(session, "piled", "the nearest row, with half of all at that point", rows,
                  "SELECT geom <-> ST_Point(-1, 0) FROM piled ORDER BY 1 LIMIT 1", 1);
}

}  // namespace

Cases upkeep_cases() {
  return {{"count", "count(*) of a large window in a vacuumed table", measure_count},
          {"cold", "a window in a table that is in no cache", measure_cold},
          {"dead", "the buffers of repeated windows before VACUUM", measure_dead},
          {"pile", "the buffers of the nearest row beside a pile of equal points", measure_pile}};
}

}  // namespace bench
