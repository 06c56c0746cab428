// Four pgbench clients.
#pragma once

#include <string>

#include "indexes.h"

namespace bench {

// Statements for scripts. They use the point (:x, :y), which each transaction draws anew.
std::string random_point();
// A window that holds about ten of the uniform points.
std::string window_query(const Dataset& data, const std::string& point);

// Has each client run so many transactions, each of one of the scripts, in pgbench's `protocol`.
// Metrics: "µs each", and "longest" in microseconds.
Values time_scripts(Session& session, const Names& scripts, long transactions,
                    const std::string& protocol);

// The same for prepared statements that write, after filling work.live with the uniform points and
// indexing it.
Sample run_pgbench(Session& session, const Dataset& data, const Method& method,
                   const Names& scripts, long transactions, const std::string& setup = "");

}  // namespace bench
