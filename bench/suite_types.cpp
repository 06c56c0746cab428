// The geography and n-dimensional operator classes, against GiST's.
#include "loads.h"
#include "probes.h"
#include "suites.h"

namespace bench {
namespace {

constexpr const char* kSection = "Geography and N-D";

void measure_type(Session& session, const std::string& name) {
  const Options& options = session.options;
  const std::vector<Method> methods{peer_method("gist"), tested_method(options)};
  const std::string& tested = methods.back().name;
  const long rows = options.rows(250'000);
  Report& report = session.report;
  for (const std::string& order : options.orders.or_else({"shuffled"})) {
    const Dataset data = dataset(session, name, rows, order);
    const Race builds = race_builds(session, data, methods);
    report.speedup({kSection, "build", data.label(), data.rows, "s", builds.medians("seconds")},
                   tested, {"GiST"}, 4);
    report.fraction({kSection, "size", data.label(), data.rows, "B/row",
                     builds.medians("bytes", 1 / static_cast<double>(data.rows))},
                    tested, {"GiST"}, {});

    const Probes probes(session, data, ProbeKind::small_windows);
    report.speedup({kSection, probes.work(), data.label(), data.rows, "µs", probes.race(methods)},
                   tested, {"GiST"}, 3);

    const Load load{data, order};
    const Race loads = race_loads(session, load, methods, {3, 5});
    report.speedup({kSection, "COPY", load.label(), load.rows(), "s", loads.medians("seconds")},
                   tested, {"GiST"}, 4);
  }
}

}  // namespace

Cases types_cases() {
  return {
      {"geography", "the rivers as geography: build, size, windows, COPY",
       [](Session& session) { measure_type(session, "geography"); }},
      {"nd", "the rivers with heights, in three dimensions: the same",
       [](Session& session) { measure_type(session, "nd"); }},
  };
}

}  // namespace bench
