// The headline: one figure for each job that users have, against GiST at its best plan.
#include <algorithm>

#include "loads.h"
#include "probes.h"
#include "suites.h"

namespace bench {
namespace {

std::vector<Method> methods_of(const Session& session) {
  return {peer_method("gist"), tested_method(session.options)};
}

void report(Session& session, const std::string& job, const Dataset& data, const std::string& unit,
            const Values& values) {
  session.report.speedup({kJobs, job, data.label(), data.rows, unit, values},
                         tested_method(session.options).name, {"GiST"}, {});
}

Dataset rivers(Session& session) {
  return dataset(session, "rivers", session.options.rows(kAllRivers));
}

void measure_build(Session& session) {
  const Dataset data = rivers(session);
  report(session, "CREATE INDEX", data, "s",
         race_builds(session, data, methods_of(session)).medians("seconds"));
}

void measure_load(Session& session) {
  Dataset data = dataset(session, "rivers", session.options.rows(1'000'000));
  const Race race = race_loads(session, {data, "shuffled"}, methods_of(session), {});
  data.order = "shuffled";
  report(session, "COPY into an indexed table", data, "s", race.medians("seconds"));
}

void measure_probes(Session& session) {
  const Dataset data = rivers(session);
  for (const auto& [job, kind] : {std::pair{"Windows inside one query", ProbeKind::small_windows},
                                  std::pair{"10 nearest inside one query", ProbeKind::nearest}}) {
    report(session, job, data, "µs", Probes(session, data, kind).race(methods_of(session)));
  }
}

// Runs the case of that name from another suite. Its figure for `work` stands for the job.
Case borrowed(const Cases& suite, const std::string& name, const std::string& work,
              const std::string& job) {
  const auto found = std::ranges::find(suite, name, &Case::name);
  if (found == suite.end()) throw std::logic_error("there is no case " + name);
  return {name, job, [=, run = found->run](Session& session) {
            run(session);
            session.report.show_as_job(work, job);
          }};
}

}  // namespace

Cases jobs_cases() {
  const Cases statements = statements_cases();
  return {
      {"create", "CREATE INDEX", measure_build},
      {"fill", "COPY into an indexed table", measure_load},
      borrowed(exact_cases(), "points", "join", "Points in polygons"),
      borrowed(nearest_cases(), "nearest-point", "nearest point", "Nearest neighbour of every row"),
      borrowed(columns_cases(), "place-time", "a region in three days", "A region in three days"),
      borrowed(batch_cases(), "upsert", "INSERT ... ON CONFLICT DO UPDATE", "Upserts"),
      {"probes", "Windows and nearest neighbours inside one query", measure_probes},
      borrowed(statements, "one-window", "window of 10 rows", "One statement: a window"),
      borrowed(statements, "one-nearest", "10 nearest", "One statement: 10 nearest"),
      borrowed(statements, "one-tile", "vector tile of 500 rows", "One statement: a vector tile"),
  };
}

}  // namespace bench
