// rtree_merge and rtree_migrate, against plain SQL. Rows move from work.source to work.target.
#include <algorithm>
#include <cstdio>
#include <stdexcept>

#include "probes.h"
#include "queries.h"
#include "suites.h"

namespace bench {
namespace {

constexpr const char* kFunction = "function";
constexpr const char* kSqlOnGist = "SQL on GiST";
constexpr const char* kRebuild = "GiST rebuild";

struct Operation {
  std::string name;
  // {0} is the source's index and {1} the target's.
  std::string call;
  std::string plain_sql;
  // Whether the plain SQL searches for its rows; a merge takes them all.
  bool searches;
  double speedup;
};

// A family of moves: one for each layout and ratio.
struct Matrix {
  Operation operation;
  long rows;
  Names layouts, ratios;
  Effort effort;
};

// Deals the rows into work.dealt, from east to west, the source's share first. The layout is the
// amount of noise in that order.
void deal_rows(Session& session, const Dataset& data, const std::string& layout,
               const std::string& ratio) {
  const Names parts = split(ratio, ':');
  const double share = std::stod(parts[0]) / (std::stod(parts[0]) + std::stod(parts[1]));
  double noise = 0;
  if (layout == "overlapping") noise = std::min(share, 1 - share);
  if (layout == "interleaved") noise = 1e6;
  make_work_table(session, "dealt",
                  expand(R"(
    SELECT id, geom, percent_rank() OVER (ORDER BY place + {1} * chance(id, 20)) < {2} in_source
    FROM (SELECT *, ctid position, percent_rank() OVER (ORDER BY ST_XMin(geom) DESC) place
          FROM {0}) placed
    ORDER BY position)",
                         data.table, noise, share));
}

class Move {
 public:
  Move(Session& session, const Dataset& data, const Operation& operation)
      : session_(session),
        data_(data),
        operation_(operation),
        probes_(session, data, ProbeKind::small_windows) {}

  // Metrics: "seconds" and "rows moved"; the function adds "rows" and "index", in milliseconds.
  Sample by_sql(const Method& method) {
    prepare(method);
    if (operation_.searches) {
      check_plan(session_, operation_.plain_sql,
                 {method.index_on("source"), method.index_on("target")}, true);
    }
    return measure(method, operation_.plain_sql);
  }

  Sample by_rebuild(const Method& method) {
    prepare(method);
    return measure(method, expand("DROP INDEX {0}; {1}; {2}", method.index_on("target"),
                                  operation_.plain_sql, method.create_on("target", *data_.key)));
  }

  Sample by_function(const Method& method) {
    prepare(method);
    session_.db.take_notices();
    Sample sample = measure(
        method, "SET LOCAL client_min_messages = debug1; SELECT * FROM " +
                    expand(operation_.call, method.index_on("source"), method.index_on("target")));
    for (const std::string& notice : session_.db.take_notices()) {
      double rows = 0;
      double index = 0;
      if (std::sscanf(notice.c_str(), "rtreebulk: rows %lf ms, index %lf ms", &rows, &index) == 2) {
        sample.metrics.insert(sample.metrics.end(), {{"rows", rows}, {"index", index}});
        return sample;
      }
    }
    throw std::runtime_error(operation_.name + " did not report the shares of its time");
  }

  [[nodiscard]] const Probes& probes() const { return probes_; }

 private:
  void prepare(const Method& method) {
    for (const std::string table : {"source", "target"}) {
      make_work_table(session_, table,
                      expand("SELECT id, geom FROM dealt WHERE in_source = {0}",
                             table == "source" ? "true" : "false"));
      session_.db.run(expand("{0}; ANALYZE {1}", method.create_on(table, *data_.key), table));
    }
    session_.db.run("CHECKPOINT");
  }

  Sample measure(const Method& method, const std::string& sql) {
    Connection& db = session_.db;
    const double before = db.number("SELECT count(*) FROM target");
    const double seconds = seconds_for([&] { db.run(expand("BEGIN; {0}; COMMIT", sql)); });
    const double moved = db.number("SELECT count(*) FROM target") - before;
    return {{{"seconds", seconds}, {"rows moved", moved}},
            join({db.text("SELECT count(*), sum(id) FROM source"),
                  db.text("SELECT count(*), sum(id) FROM target"),
                  probes_.answer("target", method.index_on("target"))},
                 "; ")};
  }

  Session& session_;
  const Dataset& data_;
  const Operation& operation_;
  Probes probes_;
};

void measure(Session& session, const Matrix& matrix, const Dataset& data,
             const std::string& label) {
  const Operation& operation = matrix.operation;
  const Method gist = peer_method("gist");
  const Method tested = tested_method(session.options);
  const bool has_function = session.options.tests_rtreebulk();
  const std::string sql_on_tested = "SQL on " + tested.name;
  const std::string subject = has_function ? kFunction : sql_on_tested;

  Move move(session, data, operation);
  progress(expand("{0}: {1}", operation.name, label));
  std::vector<Contender> contenders{{kSqlOnGist, [&] { return move.by_sql(gist); }}};
  if (!operation.searches) contenders.push_back({kRebuild, [&] { return move.by_rebuild(gist); }});
  contenders.push_back({sql_on_tested, [&] { return move.by_sql(tested); }});
  if (has_function) contenders.push_back({kFunction, [&] { return move.by_function(tested); }});
  const Race race(session.options, contenders, matrix.effort);

  const auto moved = static_cast<long>(value_of(race.medians("rows moved"), subject));
  const auto figure = [&](const std::string& work, const std::string& unit, const Values& values) {
    return Figure{operation.name, work, expand("{0}, {1} moved", label, with_commas(moved)),
                  data.rows,      unit, values};
  };
  Report& report = session.report;
  const Values times = race.medians("seconds", 1e3);
  report.speedup(figure("against SQL", "ms", times), subject, {kSqlOnGist}, operation.speedup);
  if (!operation.searches) {
    report.speedup(figure("against a rebuild", "ms", times), subject, {kRebuild}, 2.5);
  }
  if (has_function) {
    report.at_most(figure("the rows' share", "ms", race.medians("rows")), subject, {});
    report.at_most(figure("the index's share", "ms", race.medians("index")), subject, {});
  }

  // Contenders drop out of the race at different rounds, so the tables may be another's.
  if (race.last_to_run() != subject) contenders.back().run();
  Values probe_times = move.probes().race_fresh_build("target", tested);
  probe_times.front().first = subject;
  report.fraction(figure(move.probes().work() + " afterwards", "µs", probe_times), subject,
                  {Probes::kFreshBuild}, 1.2);
}

std::function<void(Session&)> moving(const Matrix& matrix) {
  return [matrix](Session& session) {
    const Options& options = session.options;
    for (const std::string& name : options.data.or_else({"rivers"})) {
      for (const std::string& order : options.orders.or_else({"shuffled"})) {
        const Dataset data = dataset(session, name, options.rows(matrix.rows), order);
        for (const std::string& layout : options.layouts.or_else(matrix.layouts)) {
          for (const std::string& ratio : options.ratios.or_else(matrix.ratios)) {
            deal_rows(session, data, layout, ratio);
            measure(session, matrix, data, expand("{0}, {1} {2}", data.label(), layout, ratio));
          }
        }
      }
    }
  };
}

}  // namespace

Cases move_cases() {
  const Operation merge{"rtree_merge", "rtree_merge('{1}', '{0}')",
                        "INSERT INTO target SELECT * FROM source; DELETE FROM source", false, 5};
  const Operation migrate{"rtree_migrate", "rtree_migrate('{0}', '{1}')", R"(
    WITH moved AS (
      DELETE FROM source s WHERE EXISTS (SELECT FROM target t WHERE ST_Intersects(s.geom, t.geom))
      RETURNING *)
    INSERT INTO target SELECT * FROM moved)",
                          true, 50};
  const Names layouts{"disjoint", "overlapping", "interleaved"};
  const Names ratios{"1:100", "1:1", "10:1"};
  return {
      {"merge", "rtree_merge of two large tables",
       moving({merge, 1'000'000, {"interleaved"}, {"1:1"}, {3, 6}})},
      {"migrate", "rtree_migrate between two large tables",
       moving({migrate, 500'000, {"overlapping"}, {"1:1"}, {3, 6}})},
      {"merges", "rtree_merge for every layout and ratio, on smaller tables",
       moving({merge, 100'000, layouts, ratios, {3, 1.2}})},
      {"migrations", "rtree_migrate for every layout and ratio, on smaller tables",
       moving({migrate, 100'000, layouts, ratios, {3, 1.2}})},
  };
}

}  // namespace bench
