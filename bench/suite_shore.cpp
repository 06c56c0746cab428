// The shorelines on a server with PostgreSQL's default memory settings, which they outgrow.
#include "loads.h"
#include "probes.h"
#include "suites.h"

namespace bench {
namespace {

constexpr const char* kSection = "Default memory settings";

using Measure = void (*)(Session&, const Dataset&, const std::vector<Method>&);

void measure_build(Session& session, const Dataset& data, const std::vector<Method>& methods) {
  const Race race = race_builds(session, data, methods);
  session.report.speedup({kSection, "build", data.label(), data.rows, "s", race.medians("seconds")},
                         methods.back().name, {"GiST"}, 2);
}

void measure_queries(Session& session, const Dataset& data, const std::vector<Method>& methods) {
  for (const ProbeKind kind :
       {ProbeKind::small_windows, ProbeKind::large_windows, ProbeKind::nearest}) {
    const Probes probes(session, data, kind);
    session.report.speedup(
        {kSection, probes.work(), data.label(), data.rows, "µs", probes.race(methods)},
        methods.back().name, {"GiST"}, 1);
  }
}

void measure_copy(Session& session, const Dataset& data, const std::vector<Method>& methods) {
  const Load load{data, "shuffled", 40};
  const Race race = race_loads(session, load, methods, {});
  session.report.speedup(
      {kSection, "COPY", load.label(), load.rows(), "s", race.medians("seconds")},
      methods.back().name, {"GiST"}, 1);
}

std::function<void(Session&)> on_shore(Measure measure) {
  return [measure](Session& session) {
    const Options& options = session.options;
    if (session.db.text("SHOW shared_buffers") != "128MB") {
      throw UsageError("shore needs a server with the default shared_buffers; use scripts/bench");
    }
    for (const std::string& name : options.data.or_else({"shore"})) {
      for (const std::string& order : options.orders.or_else({"stored"})) {
        measure(session, dataset(session, name, options.rows(kAllShore), order),
                {peer_method("gist"), tested_method(options)});
      }
    }
  };
}

}  // namespace

Cases shore_cases() {
  return {
      {"build", "build on ten million segments, with default memory settings",
       on_shore(measure_build)},
      {"queries", "windows and nearest neighbours there", on_shore(measure_queries)},
      {"copy", "COPY of shuffled rows into that table", on_shore(measure_copy)},
  };
}

}  // namespace bench
