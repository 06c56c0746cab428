// Four pgbench clients that insert single rows and query windows, half and half.
#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <stdexcept>

#include "indexes.h"
#include "process.h"
#include "queries.h"
#include "suites.h"

namespace bench {
namespace {

namespace fs = std::filesystem;

class ScratchFolder {
 public:
  ScratchFolder() : path_(fs::temp_directory_path() / "rtreebulk-pgbench-XXXXXX") {
    if (mkdtemp(path_.data()) == nullptr) throw std::runtime_error("cannot create " + path_);
  }
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder() {
    std::error_code ignored;
    fs::remove_all(path_, ignored);
  }

  [[nodiscard]] std::string file(const std::string& name) const { return path_ + "/" + name; }

 private:
  std::string path_;
};

// Reads the logs of single transactions: the client, a count, and the latency in microseconds. A
// client's first ones load PostGIS and the extension, which is no wait for the index.
Values read_logs(const ScratchFolder& folder, long seconds) {
  double transactions = 0;
  double longest = 0;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder.file(""))) {
    if (entry.path().extension() == ".sql") continue;
    std::ifstream log(entry.path());
    for (std::string line; std::getline(log, line); ++transactions) {
      const Names fields = split(line, ' ');
      if (std::stol(fields.at(1)) > 20) longest = std::max(longest, std::stod(fields.at(2)));
    }
  }
  if (transactions == 0) throw std::runtime_error("pgbench logged no transaction");
  return {{"µs each", 1e6 * static_cast<double>(seconds) / transactions}, {"longest", longest}};
}

std::string window_query(const Dataset& data, const std::string& point) {
  // The reach at which a window holds ten of the uniform points, which cover 360 by 160 degrees.
  const double reach = std::sqrt(10.0 * 360 * 160 / static_cast<double>(data.rows)) / 2;
  return expand("SELECT count(*), sum(id) FROM work.live WHERE geom && ST_Expand({0}, {1})", point,
                reach);
}

Sample run_clients(Session& session, const Dataset& data, const Method& method) {
  const std::string index = method.index_on("live");
  make_work_table(session, "live", "SELECT * FROM " + data.table);
  session.db.run(method.create_on("live", *data.key) + "; ANALYZE live");
  check_plan(session, window_query(data, "ST_Point(1, 2, 4326)"), {index}, false);
  session.db.run("CHECKPOINT");

  const ScratchFolder folder;
  const std::string choose = "\\set x random(-1800000, 1800000)\n\\set y random(-800000, 800000)\n";
  const std::string point = "ST_Point(:x::float8 / 10000, :y::float8 / 10000, 4326)";
  std::ofstream(folder.file("insert.sql"))
      << choose << "INSERT INTO work.live VALUES (0, " << point << ");\n";
  std::ofstream(folder.file("window.sql")) << choose << window_query(data, point) << ";\n";
  // Commits do not wait for the disk, so that the waits that remain are the index's.
  std::string settings = "-c jit=off -c synchronous_commit=off";
  for (const std::string& setting : session.options.settings) settings += " -c " + setting;
  const long seconds = std::clamp(data.rows / 100'000, 1L, 60L);
  output_of({"pgbench", "--no-vacuum", "--client=4", "--jobs=2", "--protocol=prepared",
             "--random-seed=1", expand("--time={0}", seconds), "--log",
             "--log-prefix=" + folder.file("log"), "--file=" + folder.file("insert.sql"),
             "--file=" + folder.file("window.sql"),
             expand("{0} options='{1}'", session.conninfo, settings)});

  // Each run inserts other rows, so the index is compared with its own table.
  const std::string count = "SELECT count(*), sum(ST_X(geom)::numeric) FROM live";
  session.db.run("SET enable_seqscan = off");
  const Sample indexed =
      time_query(session, {count + " WHERE geom && ST_MakeEnvelope(-181, -91, 181, 91)", {index}});
  session.db.run("RESET enable_seqscan");
  if (indexed.answer != session.db.text(count)) {
    throw std::runtime_error(method.name + " differs from its table after pgbench");
  }
  return {read_logs(folder, seconds), ""};
}

}  // namespace

void measure_pgbench(Session& session) {
  const Dataset data = dataset(session, "uniform", session.options.rows(500'000));
  const Method gist = peer_method("gist");
  const Method tested = tested_method(session.options);
  progress("running pgbench");
  const Race race(session.options,
                  {{gist.name, [&] { return run_clients(session, data, gist); }},
                   {tested.name, [&] { return run_clients(session, data, tested); }}});
  const std::string section = "pgbench, 4 clients";
  session.report.speedup(
      {section, "time per transaction", data.name, data.rows, "µs", race.medians("µs each")},
      tested.name, {gist.name}, 1);
  session.report.at_most(
      {section, "longest latency", data.name, data.rows, "ms", race.medians("longest", 1e-3)},
      tested.name, 100);
}

}  // namespace bench
