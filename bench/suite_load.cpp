// Loading into an indexed table, against GiST.
#include "loads.h"
#include "pgbench.h"
#include "probes.h"
#include "suites.h"

namespace bench {
namespace {

// A family of loads: one for each data set, order and state of the table.
struct Matrix {
  std::string work;
  long rows;
  long batch;
  Names datasets, orders, tables, strategies;
  Target speedup;
  Effort effort;
};

void report_wal(Session& session, const Load& load, const Race& race, Figure figure) {
  const double heap_wal = wal_without_index(session, load) * kPerMegabyte;
  figure.work = "index WAL";
  figure.unit = "MB";
  figure.values = race.medians("wal", kPerMegabyte);
  for (auto& value : figure.values) value.second -= heap_wal;
  session.report.fraction(figure, tested_method(session.options).name, {"GiST"}, 0.5);
}

void report_leaf_fill(Session& session, const std::vector<Method>& methods, Figure figure) {
  figure.work = "leaf fill";
  figure.unit = "%";
  figure.values.clear();
  for (const Method& method : methods) {
    if (method.access_method != "rtreebulk") continue;
    figure.values.emplace_back(
        method.name, session.db.number(expand("SELECT 100 * leaf_fill FROM rtree_stats('{0}')",
                                              method.index_on(loaded_table(method)))));
  }
  if (!figure.values.empty()) session.report.at_least(figure, figure.values.front().first, 80);
}

void measure(Session& session, const Matrix& matrix, const Load& load) {
  const Options& options = session.options;
  const Method tested = tested_method(options);
  const Names strategies =
      options.tests_rtreebulk() ? options.strategies.or_else(matrix.strategies) : Names{};
  std::vector<Method> methods{peer_method("gist"), tested};
  for (const std::string& name : strategies)
    methods.push_back(tested.with("insert_strategy", name));
  const Race race = race_loads(session, load, methods, matrix.effort);

  Figure figure{matrix.work, "load", load.label(), load.rows(), "s", race.medians("seconds")};
  session.report.speedup(figure, tested.name, {"GiST"}, matrix.speedup);
  if (!strategies.empty()) {
    figure.work = "auto against the best strategy";
    session.report.fraction(figure, tested.name, strategies, 1.15);
  }
  report_wal(session, load, race, figure);
  report_leaf_fill(session, methods, figure);
  report_queries_afterwards(session, load, figure);
}

std::function<void(Session&)> loading(const Matrix& matrix) {
  return [matrix](Session& session) {
    const Options& options = session.options;
    for (const std::string& name : options.data.or_else(matrix.datasets)) {
      const Dataset data = dataset(session, name, options.rows(matrix.rows));
      for (const std::string& order : options.orders.or_else(matrix.orders)) {
        for (const std::string& table : options.tables.or_else(matrix.tables)) {
          measure(session, matrix, {data, order, table == "full" ? 2 : 1, matrix.batch});
          session.clear_work();
        }
      }
    }
  };
}

// Half of the transactions insert a row, and half query a window.
void measure_pgbench(Session& session) {
  const Dataset data = dataset(session, "uniform", session.options.rows(500'000));
  const Names scripts{expand("INSERT INTO work.live VALUES (0, {0})", random_point()),
                      window_query(data, random_point())};
  const Method tested = tested_method(session.options);
  progress("running pgbench");
  std::vector<Contender> contenders;
  for (const Method& method : {peer_method("gist"), tested}) {
    contenders.push_back({method.name, [&, method] {
                            return run_pgbench(session, data, method, scripts, data.rows / 20);
                          }});
  }
  const Race race(session.options, contenders);
  const std::string section = "pgbench, 4 clients";
  session.report.speedup(
      {section, "time per transaction", data.name, data.rows, "µs", race.medians("µs each")},
      tested.name, {"GiST"}, 1);
  session.report.at_most(
      {section, "longest latency", data.name, data.rows, "ms", race.medians("longest", 1e-3)},
      tested.name, 100);
}

constexpr const char* kSmallBatches = "Transactions of 1,000 rows";

}  // namespace

void measure_small_batches(Session& session) {
  loading({kSmallBatches, 200'000, 1'000, {"rivers"}, {"stored", "shuffled"}, {"full"}, {}, 3, {}})(
      session);
}

Cases load_cases() {
  const Names datasets{"rivers", "uniform", "clustered"};
  const Names orders{"stored", "shuffled"};
  const Names strategies{"buffer", "graft", "direct"};
  Cases cases{
      {"copy", "COPY of millions of shuffled rows; its WAL, leaf fill and queries afterwards",
       loading({"One large COPY", kAllRivers, 0, {"rivers"}, {"shuffled"}, {"empty"}, {}, 5, {}})},
      {"strategies", "the same for every insert_strategy and kind of input, on smaller tables",
       loading({"COPY by strategy",
                200'000,
                0,
                datasets,
                orders,
                {"empty", "full"},
                strategies,
                {},
                {3, 1.5}})},
      {"transactions", "the same in transactions of 1,000 rows",
       loading({kSmallBatches,
                200'000,
                1'000,
                datasets,
                orders,
                {"full"},
                {"buffer", "graft"},
                3,
                {3, 2}})},
  };
  for (const Case& endurance : endurance_cases()) cases.push_back(endurance);
  cases.push_back(
      {"pgbench", "4 clients with one-row inserts and window queries", measure_pgbench});
  return cases;
}

}  // namespace bench
