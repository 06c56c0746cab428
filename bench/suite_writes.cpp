// Small and concurrent writes, against GiST and beside the same work with no spatial index.
#include <algorithm>
#include <future>
#include <list>

#include "limit.h"
#include "loads.h"
#include "pgbench.h"
#include "probes.h"
#include "queries.h"
#include "suites.h"

namespace bench {
namespace {

constexpr const char* kSection = "Small and concurrent writes";

// Loads the rows in batches, which the connections take in turn.
double load_side_by_side(Session& session, const CopyRows& rows, const std::string& table,
                         long batch, long connections) {
  std::list<Connection> loaders;
  for (long i = 0; i < connections; ++i) session.configure(loaders.emplace_back(session.conninfo));
  session.db.run("CHECKPOINT");
  return seconds_for([&] {
    std::vector<std::future<void>> running;
    for (Connection& db : loaders) {
      const long start = static_cast<long>(running.size()) * batch;
      running.push_back(std::async(std::launch::async, [&, start] {
        for (long first = start; first < rows.size(); first += connections * batch) {
          rows.send(db, "work." + table, first, batch);
        }
      }));
    }
    for (std::future<void>& loader : running) loader.get();
  });
}

// Looks into pg_locks as often as it can while one connection loads. Returns a percentage.
double share_of_writer_lock(Session& session, const Load& load, const CopyRows& rows) {
  const Method method = tested_method(session.options);
  const std::string table = loaded_table(method);
  load.prepare(session, method);
  Connection observer(session.conninfo);
  // Null while the loader is between transactions.
  session.db.run(expand(R"(
    CREATE FUNCTION work.lock_is_held() RETURNS boolean VOLATILE LANGUAGE plpgsql AS $$ BEGIN
      RETURN (SELECT bool_or(locktype = 'page') FROM pg_locks
              WHERE relation IN ('work.{0}'::regclass, 'work.{1}'::regclass) AND granted);
    END $$)",
                        table, method.index_on(table)));
  const std::string look = R"(
    SELECT count(*) FILTER (WHERE held), count(held)
    FROM (SELECT work.lock_is_held() AS held FROM generate_series(1, 200)) AS looks)";
  auto loading = std::async(std::launch::async,
                            [&] { load_side_by_side(session, rows, table, load.batch, 1); });
  double held = 0;
  double looks = 0;
  while (loading.wait_for(std::chrono::seconds(0)) != std::future_status::ready) {
    const Names counts = split(observer.text(look), '|');
    held += std::stod(counts.at(0));
    looks += std::stod(counts.at(1));
  }
  loading.get();
  // Having never seen it held says no more than having seen it once.
  return 100 * std::max(held, 1.0) / std::max(looks, 1.0);
}

void measure_loaders(Session& session) {
  const Dataset data = dataset(session, session.options.data.or_else({"uniform"}).front(),
                               session.options.rows(640'000));
  const Load load{data, "shuffled", 1, std::min(20'000L, data.rows / 8)};
  const Probes probes(session, data, ProbeKind::small_windows);
  const CopyRows rows = load.arriving_rows(session);
  progress("four loaders: " + load.label());
  std::string answer;
  const Race race = race_beside_limit(session, [&](const Method& method) -> Sample {
    const std::string table = loaded_table(method);
    load.prepare(session, method);
    const double seconds = load_side_by_side(session, rows, table, load.batch, 4);
    if (method.is_index()) answer = probes.answer(table, method.index_on(table));
    return {{{"seconds", seconds}}, answer + session.db.text("SELECT sum(id) FROM " + table)};
  });
  Figure figure{kSection, "four loaders", load.label(), load.rows(), "s", race.medians("seconds")};
  report_beside_limit(session, figure, 4.5);
  if (!session.options.tests_rtreebulk()) return;

  const Method tested = tested_method(session.options);
  figure.section = "Loaders side by side";
  report_queries_afterwards(session, load, figure);
  const double share = share_of_writer_lock(session, load, rows);
  figure.work = "writer lock held, of a load's time";
  figure.unit = "%";
  figure.values = {{tested.name, share}};
  session.report.at_most(figure, tested.name, 10);
  figure.work = "loaders that would keep it busy";
  figure.unit = "loaders";
  figure.values = {{tested.name, 100 / share}};
  session.report.at_least(figure, tested.name, 10);
}

void measure_inserts(Session& session) {
  const Dataset data = dataset(session, "uniform", session.options.rows(200'000));
  progress("one-row inserts");
  const Race race = race_beside_limit(session, [&](const Method& method) {
    return run_pgbench(session, data, method,
                       {expand("INSERT INTO work.live VALUES (0, {0})", random_point())},
                       data.rows / 12);
  });
  report_beside_limit(
      session, {kSection, "one-row inserts", data.name, data.rows, "µs", race.medians("µs each")},
      1.1);
  session.report.fraction(
      {kSection, "the slowest of them", data.name, data.rows, "ms", race.medians("longest", 1e-3)},
      tested_method(session.options).name, {"GiST"}, 1);
}

// With no index each window reads the whole table, so that is no limit here.
void measure_vehicles(Session& session) {
  const Dataset data = dataset(session, "uniform", std::min(5000L, session.options.rows(5000)));
  const long transactions = std::clamp(session.options.rows(200'000) / 10, 100L, 20'000L);
  // Steps of whole binary fractions add up to the same place in any order.
  const std::string move = expand(
      "\\set id random(1, {0})\nUPDATE work.live SET geom = ST_Translate(geom, "
      "(:x::int % 8) / 64.0, (:y::int % 8) / 64.0) WHERE id = :id",
      data.rows);
  const std::string setup =
      "UPDATE live SET geom = ST_SnapToGrid(geom, 1 / 64.0); CREATE UNIQUE INDEX ON live (id)";
  progress("moving vehicles");
  const Race race = race_beside_limit(session, [&](const Method& method) {
    return run_pgbench(session, data, method, {move, window_query(data, random_point())},
                       transactions, setup);
  });
  session.report.speedup(
      {kSection, "vehicles and windows", data.name, data.rows, "µs", race.medians("µs each")},
      tested_method(session.options).name, {"GiST"}, 1.3);
}

void measure_connections(Session& session) {
  const Dataset data = dataset(session, "uniform", 1000);
  const long connections = std::clamp(session.options.rows(200'000) / 10'000, 2L, 20L);
  const std::string query = window_query(data, "ST_Point(1, 2, 4326)");
  progress("new connections");
  const Race race = race_beside_limit(session, [&](const Method& method) -> Sample {
    make_work_table(session, "live", "SELECT * FROM " + data.table);
    session.db.run(method.create_on("live", *data.key) + "; ANALYZE live");
    if (method.is_index()) check_plan(session, query, {method.index_on("live")}, false);
    std::string answer;
    const double seconds = seconds_for([&] {
      for (long i = 0; i < connections; ++i) answer = Connection(session.conninfo).text(query);
    });
    return {{{"seconds", seconds / static_cast<double>(connections)}}, answer};
  });
  report_beside_limit(
      session,
      {kSection, "connect and query", data.name, data.rows, "ms", race.medians("seconds", 1e3)},
      0.97);
}

// Rows that are not batched: `define` gives a table its index and returns that index's name.
void measure_unbatched(Session& session, const std::string& work,
                       const std::function<std::string(const Method&)>& define) {
  const Load load{dataset(session, "uniform", session.options.rows(40'000)), "shuffled", 2};
  const Probes probes(session, load.data, ProbeKind::small_windows);
  const CopyRows rows = load.arriving_rows(session);
  progress(work);
  std::string answer;
  const Race race = race_beside_limit(session, [&](const Method& method) -> Sample {
    make_work_table(session, "live",
                    expand("SELECT * FROM {0} WHERE id % 2 <> 0", load.data.table));
    const std::string index = method.is_index() ? define(method) : "";
    const double seconds = load_side_by_side(session, rows, "live", rows.size(), 1);
    if (method.is_index()) answer = probes.answer("live", index);
    return {{{"seconds", seconds}}, answer};
  });
  report_beside_limit(session,
                      {kSection, work, load.label(), load.rows(), "s", race.medians("seconds")}, 1);
}

void measure_direct(Session& session) {
  measure_unbatched(session, "insert_strategy = direct", [&](Method method) {
    if (method.access_method == "rtreebulk") method = method.with("insert_strategy", "direct");
    session.db.run(method.create_on("live", *dataset(session, "uniform", 1000).key));
    return method.index_on("live");
  });
}

void measure_exclusion(Session& session) {
  measure_unbatched(session, "exclusion constraint", [&](const Method& method) {
    session.db.run(expand("ALTER TABLE live ADD CONSTRAINT {0} EXCLUDE USING {1} (geom WITH &&)",
                          method.index_on("live"), method.access_method));
    return method.index_on("live");
  });
}

}  // namespace

Cases writes_cases() {
  return {
      {"loaders", "four connections load batches; the writer lock's share", measure_loaders},
      {"inserts", "pgbench with one-row inserts, and the slowest of them", measure_inserts},
      {"vehicles", "pgbench with 5,000 points that move, and windows on them", measure_vehicles},
      {"wal", "index WAL in transactions of 1,000 rows", measure_small_batches},
      {"connect", "a new connection and its first query", measure_connections},
      {"direct", "COPY with insert_strategy = direct", measure_direct},
      {"exclusion", "COPY under an exclusion constraint", measure_exclusion},
  };
}

}  // namespace bench
