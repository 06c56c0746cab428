// What every case works with: the options, the benchmark's database and the report.
//
// The database has two schemas. `data` is kept between runs; `work` is emptied for each case.
#pragma once

#include <string>

#include "connection.h"
#include "options.h"
#include "report.h"

namespace bench {

class Session {
 public:
  // Creates the database if need be, and the extension anew, so that it is today's build.
  explicit Session(const Options& chosen);

  // Gives a connection the settings that all contenders share.
  void configure(Connection& connection) const;
  void clear_work();
  // The server's version and the settings that bear on the figures.
  std::string describe_server();

  const Options& options;
  const std::string conninfo;
  Connection db;
  Report report;
};

}  // namespace bench
