// Whether an index stays fast and small under a long series of writes.
#include "loads.h"
#include "probes.h"
#include "suites.h"

namespace bench {
namespace {

// "As fast" and "levels off" allow this much for noise.
constexpr double kLevel = 1.1;

// A series of writes through one method's index. Its metrics are "early" and "late".
using Series = std::function<Values(const Method&)>;

// Reports late against early for each method, with the target on the one under test.
void race_series(Session& session, const Dataset& data, const Figure& figure,
                 const Series& series) {
  const Probes probes(session, data, ProbeKind::small_windows);
  const std::vector<Method> methods{peer_method("gist"), tested_method(session.options)};
  progress(expand("{0}: {1}", figure.work, figure.data));
  std::vector<Contender> contenders;
  for (const Method& method : methods) {
    contenders.push_back({method.name, [&]() -> Sample {
                            const Values metrics = series(method);
                            const std::string table = loaded_table(method);
                            return {metrics, probes.answer(table, method.index_on(table))};
                          }});
  }
  const Race race(session.options, contenders, {3, 4});
  for (const Method& method : methods) {
    Figure shown = figure;
    shown.work += ", " + method.name;
    for (const char* stage : {"early", "late"}) {
      shown.values.emplace_back(stage, value_of(race.medians(stage), method.name));
    }
    session.report.fraction(shown, "late", {"early"}, method.name == "GiST" ? Target{} : kLevel);
  }
}

// Buffers are emptied in bursts, so ten batches around the tenth are set against the last ten.
void measure_batches(Session& session, const std::string& name, const std::string& order) {
  const Load load{dataset(session, name, session.options.rows(1'000'000)), order};
  const CopyRows rows = load.arriving_rows(session);
  const long size = rows.size() / 100;
  const Figure figure{
      "Long series", "batches 6-15 and 91-100", load.label(), rows.size(), "ms", {}};
  race_series(session, load.data, figure, [&](const Method& method) -> Values {
    load.prepare(session, method);
    session.db.run("CHECKPOINT");
    double early = 0;
    double late = 0;
    for (long batch = 1; batch <= 100; ++batch) {
      const double seconds = seconds_for(
          [&] { rows.send(session.db, loaded_table(method), (batch - 1) * size, size); });
      if (batch > 5 && batch <= 15) early += seconds;
      if (batch > 90) late += seconds;
    }
    return {{"early", early / 10 * 1e3}, {"late", late / 10 * 1e3}};
  });
}

void measure_updates(Session& session, const std::string& name, const std::string& order) {
  const Dataset data = dataset(session, name, session.options.rows(50'000), order);
  const Figure figure{
      "Long series", "size after 10 and 20 UPDATEs", data.label(), data.rows, "MB", {}};
  race_series(session, data, figure, [&](const Method& method) {
    const std::string table = loaded_table(method);
    make_work_table(session, table, "SELECT * FROM " + data.table);
    session.db.run(method.create_on(table, *data.key));
    Values sizes;
    for (int round = 1; round <= 20; ++round) {
      session.db.run(expand(R"(
        UPDATE {0} SET geom = ST_Translate(geom, (chance(id, 100 + {1}) - 0.5) / 100,
                                                 (chance(id, 200 + {1}) - 0.5) / 100))",
                            table, round));
      session.db.run("VACUUM " + table);
      if (round % 10 != 0) continue;
      sizes.emplace_back(round == 10 ? "early" : "late",
                         index_bytes(session, method.index_on(table)) * kPerMegabyte);
    }
    return sizes;
  });
}

std::function<void(Session&)> on_each_input(void (*measure)(Session&, const std::string&,
                                                            const std::string&)) {
  return [measure](Session& session) {
    for (const std::string& name : session.options.data.or_else({"rivers"})) {
      for (const std::string& order : session.options.orders.or_else({"shuffled"})) {
        measure(session, name, order);
      }
    }
  };
}

}  // namespace

Cases endurance_cases() {
  return {
      {"batches", "a hundred batches: the last against the tenth", on_each_input(measure_batches)},
      {"updates", "twenty rounds of UPDATE on every row, each with VACUUM",
       on_each_input(measure_updates)},
  };
}

}  // namespace bench
