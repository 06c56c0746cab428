#include "memory.h"

#include <sys/stat.h>

#include <algorithm>
#include <fstream>
#include <stdexcept>

namespace bench {
namespace {

// Zero if the process has ended.
double private_bytes(const std::string& pid) {
  std::ifstream status("/proc/" + pid + "/status");
  for (std::string word; status >> word;) {
    double kilobytes = 0;
    if (word == "RssAnon:" && status >> kilobytes) return kilobytes * 1024;
  }
  return 0;
}

double dynamic_shared_bytes(const std::string& pid) {
  std::ifstream maps("/proc/" + pid + "/maps");
  double bytes = 0;
  for (std::string word; maps >> word;) {
    struct stat segment {};
    if (word.starts_with("/dev/shm/PostgreSQL.") && stat(word.c_str(), &segment) == 0) {
      bytes += static_cast<double>(segment.st_blocks) * 512;
    }
  }
  return bytes;
}

}  // namespace

double peak_memory(Session& session, const std::string& setup, const std::string& sql) {
  Connection measured(session.conninfo);
  session.configure(measured);
  measured.run(setup);
  const std::string leader = to_text(measured.backend_pid());
  const double idle_private = private_bytes(leader);
  const double idle_shared = dynamic_shared_bytes(leader);
  if (idle_private == 0) throw std::runtime_error("cannot read the backend's memory from /proc");

  double peak = 0;
  measured.run_watched(sql, [&] {
    double bytes = dynamic_shared_bytes(leader) - idle_shared;
    for (const std::string& pid : session.db.run(
             expand("SELECT pid FROM pg_stat_activity WHERE {0} IN (pid, leader_pid)", leader))) {
      bytes += std::max(private_bytes(pid) - idle_private, 0.0);
    }
    peak = std::max(peak, bytes);
  });
  return peak;
}

}  // namespace bench
