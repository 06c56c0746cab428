// Loading into an indexed table, against GiST.
#include "loads.h"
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

void report_queries(Session& session, const Load& load, Figure figure) {
  const Method tested = tested_method(session.options);
  const Probes probes(session, load.data, ProbeKind::small_windows);
  figure.work = probes.work() + " afterwards";
  figure.unit = "µs";
  figure.values = probes.race_fresh_build(loaded_table(tested), tested);
  session.report.fraction(figure, tested.name, {Probes::kFreshBuild}, 1.3);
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
  report_queries(session, load, figure);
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

}  // namespace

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
       loading({"Transactions of 1,000 rows",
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
