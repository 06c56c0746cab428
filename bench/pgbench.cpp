#include "pgbench.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <stdexcept>

#include "process.h"
#include "queries.h"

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

// Reads the logs of single transactions: the client, a count, the latency in microseconds, the
// script, and the time of the end in seconds and microseconds. A client's first ones load PostGIS
// and the extension, which is no wait for the index.
Values read_logs(const ScratchFolder& folder) {
  double transactions = 0;
  double longest = 0;
  double first = HUGE_VAL;
  double last = 0;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder.file(""))) {
    if (entry.path().extension() == ".sql") continue;
    std::ifstream log(entry.path());
    for (std::string line; std::getline(log, line);) {
      const Names fields = split(line, ' ');
      if (std::stol(fields.at(1)) <= 20) continue;
      const double end = 1e6 * std::stod(fields.at(4)) + std::stod(fields.at(5));
      first = std::min(first, end);
      last = std::max(last, end);
      longest = std::max(longest, std::stod(fields.at(2)));
      ++transactions;
    }
  }
  if (transactions == 0) throw std::runtime_error("pgbench logged no transaction");
  return {{"µs each", (last - first) / transactions}, {"longest", longest}};
}

}  // namespace

std::string random_point() { return "ST_Point(:x::float8 / 10000, :y::float8 / 10000, 4326)"; }

std::string window_query(const Dataset& data, const std::string& point) {
  // The uniform points cover 360 by 160 degrees.
  const double reach = std::sqrt(10.0 * 360 * 160 / static_cast<double>(data.rows)) / 2;
  return expand("SELECT count(*), sum(id) FROM work.live WHERE geom && ST_Expand({0}, {1})", point,
                reach);
}

Values time_scripts(Session& session, const Names& scripts, long transactions,
                    const std::string& protocol) {
  const ScratchFolder folder;
  // pgbench's own choice among scripts would depend on the clients' timing.
  std::string script = expand(
      "\\set x random(-1800000, 1800000)\n\\set y random(-800000, 800000)\n"
      "\\set choice random(1, {0})\n",
      scripts.size());
  for (size_t i = 0; i < scripts.size(); ++i) {
    script += expand("\\if :choice = {0}\n{1};\n\\endif\n", i + 1, scripts[i]);
  }
  std::ofstream(folder.file("script.sql")) << script;
  // Commits do not wait for the disk, so that the waits that remain are the index's.
  std::string settings = "-c jit=off -c synchronous_commit=off";
  for (const std::string& setting : session.options.settings) settings += " -c " + setting;
  output_of({"pgbench", "--no-vacuum", "--client=4", "--jobs=2", "--protocol=" + protocol,
             "--random-seed=1", expand("--transactions={0}", std::max(transactions, 50L)), "--log",
             "--log-prefix=" + folder.file("log"), "--file=" + folder.file("script.sql"),
             expand("{0} options='{1}'", session.conninfo, settings)});
  return read_logs(folder);
}

Sample run_pgbench(Session& session, const Dataset& data, const Method& method,
                   const Names& scripts, long transactions, const std::string& setup) {
  const std::string index = method.index_on("live");
  make_work_table(session, "live", "SELECT * FROM " + data.table);
  if (!setup.empty()) {
    session.db.run(setup);
    session.db.run("VACUUM FULL live");
  }
  session.db.run(method.create_on("live", *data.key) + "; ANALYZE live");
  if (method.is_index()) {
    check_plan(session, window_query(data, "ST_Point(1, 2, 4326)"), {index}, false);
  }
  session.db.run("CHECKPOINT");

  const Values metrics = time_scripts(session, scripts, transactions, "prepared");

  // Each client draws the same numbers in every run, so all contenders end with the same rows.
  std::string count = "SELECT count(*), sum(ST_X(geom)::numeric) FROM live";
  if (!method.is_index()) return {metrics, session.db.text(count)};
  count += " WHERE geom && ST_MakeEnvelope(-999, -999, 999, 999)";
  session.db.run("SET enable_seqscan = off");
  const Sample indexed = time_query(session, {count, {index}});
  session.db.run("RESET enable_seqscan");
  return {metrics, indexed.answer};
}

}  // namespace bench
