// Four pgbench clients on the table work.live.
#pragma once

#include <string>

#include "indexes.h"

namespace bench {

// Statements for scripts. They use the point (:x, :y), which each transaction draws anew.
std::string random_point();
// A window that holds about ten of the uniform points.
std::string window_query(const Dataset& data, const std::string& point);

// Fills work.live with the uniform points, indexes it, and has each client run so many
// transactions, each of one of the scripts. Metrics: "µs each", and "longest" in microseconds.
Sample run_pgbench(Session& session, const Dataset& data, const Method& method,
                   const Names& scripts, long transactions, const std::string& setup = "");

}  // namespace bench
