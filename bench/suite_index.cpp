// Building and querying, against the better of GiST and SP-GiST.
#include "memory.h"
#include "probes.h"
#include "suites.h"

namespace bench {
namespace {

constexpr const char* kSection = "Build and query";

void for_each_dataset(Session& session, const Names& defaults,
                      const std::function<void(const Dataset&)>& measure) {
  const Options& options = session.options;
  for (const std::string& name : options.data.or_else(defaults)) {
    for (const std::string& order : options.orders.or_else({"stored", "shuffled"})) {
      const bool is_headline = name == "rivers" && order == "stored";
      measure(dataset(session, name, options.rows(is_headline ? kAllRivers : 500'000), order));
    }
  }
}

std::vector<Method> peers(const Options& options) {
  std::vector<Method> methods;
  for (const std::string& name : options.peers.or_else({"gist", "spgist"})) {
    methods.push_back(peer_method(name));
  }
  return methods;
}

void measure_build(Session& session, const Dataset& data) {
  const Method tested = tested_method(session.options);
  std::vector<Method> methods = peers(session.options);
  const Names peer_names = names_of(methods);
  methods.push_back(tested);
  const Names algorithms = session.options.tests_rtreebulk() ? Names{"str", "tgs"} : Names{};
  for (const std::string& algorithm : algorithms)
    methods.push_back(tested.with("build", algorithm));
  const Race race = race_builds(session, data, methods);

  // Each figure shows one of our builds beside the peers.
  const auto figure = [&](const std::string& work, const std::string& unit, const Values& all,
                          const std::string& ours) {
    Figure shown{kSection, work, data.label(), data.rows, unit, {}};
    for (const std::string& peer : peer_names) shown.values.emplace_back(peer, value_of(all, peer));
    shown.values.emplace_back(tested.name, value_of(all, ours));
    return shown;
  };
  const Values seconds = race.medians("seconds");
  session.report.speedup(figure("build", "s", seconds, tested.name), tested.name, peer_names, 3);
  for (const std::string& algorithm : algorithms) {
    session.report.speedup(figure("build = " + algorithm, "s", seconds, algorithm), tested.name,
                           peer_names, 1.5);
    session.db.run("DROP INDEX " + tested.with("build", algorithm).index_on(data.table));
  }
  const Values bytes = race.medians("bytes", 1 / static_cast<double>(data.rows));
  session.report.fraction(figure("size", "B/row", bytes, tested.name), tested.name, peer_names,
                          0.6);
}

void measure_probes(Session& session, const Dataset& data, ProbeKind kind, Target target) {
  const Method tested = tested_method(session.options);
  // PostGIS's SP-GiST classes cannot order by distance.
  std::vector<Method> methods =
      kind == ProbeKind::nearest ? std::vector{peer_method("gist")} : peers(session.options);
  const Names peer_names = names_of(methods);
  methods.push_back(tested);
  const Probes probes(session, data, kind);
  session.report.speedup(
      {kSection, probes.work(), data.label(), data.rows, "µs", probes.race(methods)}, tested.name,
      peer_names, target);
}

// Ten copies of the data set, each shifted a little.
Dataset tenfold(Session& session, const Dataset& data) {
  Dataset large = data;
  large.name += " x 10";
  large.table += "_x10";
  large.rows = keep_table(session, large.table,
                          expand(R"(
    SELECT id + copy * {1}::bigint id, ST_Translate(geom, copy * 0.37, copy * -0.11) geom
    FROM generate_series(0, 9) copy, LATERAL (SELECT * FROM {0} WHERE copy >= 0 OFFSET 0) rows)",
                                 data.table, data.rows));
  return large;
}

void measure_growth(Session& session, const Dataset& data) {
  constexpr double kMemoryMegabytes = 64;
  const std::string limit_memory = expand("SET maintenance_work_mem = '{0}MB'", kMemoryMegabytes);
  const std::string usual_memory = session.db.text("SHOW maintenance_work_mem");
  const Method tested = tested_method(session.options);
  const Dataset large = tenfold(session, data);

  const auto contender = [&](const std::string& name, const Dataset& input) -> Contender {
    return {name, [&]() -> Sample {
              const double seconds = time_build(session, input, tested);
              session.db.run("DROP INDEX " + tested.index_on(input.table));
              return {{{"seconds", seconds / static_cast<double>(input.rows)}}, ""};
            }};
  };
  session.db.run(limit_memory);
  const Race race(session.options, {contender("a tenth", data), contender("all rows", large)});
  session.db.run(expand("SET maintenance_work_mem = '{0}'", usual_memory));

  const std::string section = expand("Ten times the rows, in {0} MB", kMemoryMegabytes);
  session.report.fraction(
      {section, "build", large.label(), large.rows, "ns/row", race.medians("seconds", 1e9)},
      "all rows", {"a tenth"}, 1.5);
  const double peak = peak_memory(session, limit_memory, tested.create_on(large.table, *large.key));
  session.db.run("DROP INDEX " + tested.index_on(large.table));
  session.report.at_most({section,
                          "peak memory",
                          large.label(),
                          large.rows,
                          "MB",
                          {{"all rows", peak * kPerMegabyte}}},
                         "all rows", kMemoryMegabytes);
}

void run_growth(Session& session) {
  const Options& options = session.options;
  for (const std::string& name : options.data.or_else({"rivers"})) {
    for (const std::string& order : options.orders.or_else({"stored"})) {
      measure_growth(session, dataset(session, name, options.rows(1'000'000), order));
    }
  }
}

}  // namespace

Cases index_cases() {
  const Names all{"rivers", "points", "polygons"};
  const auto probing = [](const Names& datasets, ProbeKind kind, Target target) {
    return [=](Session& session) {
      for_each_dataset(session, datasets,
                       [&](const Dataset& data) { measure_probes(session, data, kind, target); });
    };
  };
  return {
      {"build", "build by each method, and size",
       [=](Session& session) {
         for_each_dataset(session, all, [&](const Dataset& data) { measure_build(session, data); });
       }},
      {"small", "windows of about 10 rows", probing(all, ProbeKind::small_windows, 4)},
      {"large", "windows of about 1,400 rows", probing(all, ProbeKind::large_windows, 1.3)},
      {"nearest", "10 nearest neighbours", probing(all, ProbeKind::nearest, 3)},
      {"contains", "point in polygon", probing({"polygons"}, ProbeKind::point_in_polygon, {})},
      {"growth", "build of ten times the rows: time and peak memory", run_growth},
  };
}

}  // namespace bench
