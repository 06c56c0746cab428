// Whether the join path is ever the slower plan, and what it adds to the time of planning.
#include <algorithm>

#include "plan_queries.h"
#include "suites.h"

namespace bench {
namespace {

constexpr const char* kOn = "path on";
constexpr const char* kOff = "path off";
constexpr const char* kSection = "Plans, path on against path off";

Contender contender(Session& session, const std::string& sql, bool join_path) {
  return {join_path ? kOn : kOff, [&db = session.db, sql, join_path] {
            db.run(expand("BEGIN; SET LOCAL rtreebulk.enable_join = {0}", join_path));
            std::string answer;
            const double seconds = seconds_for([&] { answer = db.text(sql); });
            db.run("ROLLBACK");
            return Sample{{{"seconds", seconds}}, answer};
          }};
}

struct Timed {
  PlanQuery query;
  Values milliseconds;

  [[nodiscard]] double ratio(double allowance = 0) const {
    return std::max(0.0, value_of(milliseconds, kOn) - allowance) / value_of(milliseconds, kOff);
  }
};

void measure_queries(Session& session) {
  constexpr int kRounds = 6;
  constexpr double kAllowance = 2;  // Milliseconds.
  constexpr double kMost = 1.2;
  make_plan_tables(session);
  std::vector<Timed> all;
  int with_path = 0;
  for (const PlanQuery& query : plan_queries(kRounds)) {
    const std::string plan = session.db.text("EXPLAIN " + query.sql);
    const auto has = [&](const char* node) { return plan.find(node) != std::string::npos; };
    with_path += has("RtreeJoin") || has("RtreeBatch") ? 1 : 0;
    const Race race(session.options,
                    {contender(session, query.sql, false), contender(session, query.sql, true)},
                    {7, 0.03});
    const Timed& timed = all.emplace_back(Timed{query, race.medians("seconds", 1e3)});
    if (timed.ratio(kAllowance) > kMost) {
      progress(expand("{0} times as slow: {1}\n{2}", rounded(timed.ratio()), query.sql, plan));
    }
  }

  const auto report = [&](const std::string& work, const std::string& data, double ratio,
                          Target most) {
    session.report.at_most({kSection, work, data, 0, "x", {{"on / off", ratio}}}, "on / off", most);
  };
  const std::string count = expand("{0} queries, {1} with the path", all.size(), with_path);
  std::ranges::sort(all, {}, [](const Timed& timed) { return timed.ratio(); });
  report("median", count, all[all.size() / 2].ratio(), {});
  report("worst", all.back().query.form, all.back().ratio(), {});
  const Timed& worst = *std::ranges::max_element(
      all, {}, [](const Timed& timed) { return timed.ratio(kAllowance); });
  report("worst, less 2 ms", worst.query.form, worst.ratio(kAllowance), kMost);
}

// Each table meets up to three others.
void measure_planning(Session& session) {
  constexpr int kTables = 11;
  make_plan_tables(session);
  std::string sql = "EXPLAIN SELECT count(*) FROM points t0";
  std::string conditions = " WHERE true";
  for (int i = 1; i < kTables; ++i) {
    sql += expand(", {0} t{1}", i % 2 == 0 ? "points" : "parcels", i);
    conditions += expand(" AND ST_Intersects(t{0}.geom, t{1}.geom)", i / 2, i);
  }
  const auto planning = [&](bool join_path) {
    Contender timed = contender(session, sql + conditions, join_path);
    timed.run = [run = timed.run] { return Sample{run().metrics, ""}; };
    return timed;
  };
  const Race race(session.options, {planning(false), planning(true)}, {31, 2});
  session.report.fraction({"Planning", "a join of eleven tables", "points and parcels", 0, "ms",
                           race.medians("seconds", 1e3)},
                          kOn, {kOff}, 1.2);
}

}  // namespace

Cases plans_cases() {
  const auto if_ours = [](void (*measure)(Session&)) {
    return [measure](Session& session) {
      if (session.options.tests_rtreebulk()) measure(session);
    };
  };
  return {{"queries", "seeded queries, with the join path on and off", if_ours(measure_queries)},
          {"planning", "the time to plan a join of eleven tables", if_ours(measure_planning)}};
}

}  // namespace bench
