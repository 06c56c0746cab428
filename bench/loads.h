// Timing COPY into an indexed table.
#pragma once

#include <string>
#include <vector>

#include "indexes.h"

namespace bench {

// A query's rows in COPY's text format, held in memory so that reading them costs a load nothing.
class CopyRows {
 public:
  CopyRows(Session& session, const std::string& query);

  [[nodiscard]] long size() const { return static_cast<long>(starts_.size()) - 1; }
  // Loads up to `count` rows from row `first` on, in one transaction.
  void send(Connection& db, const std::string& table, long first, long count) const;

 private:
  std::string text_;
  std::vector<size_t> starts_{0};
};

struct Load {
  Dataset data;
  // The order in which the rows arrive: "stored" or "shuffled".
  std::string order;
  // One row in so many is loaded. The others are in the table, and indexed, beforehand.
  int one_in = 1;
  // Rows in a transaction; 0 for all.
  long batch = 0;

  [[nodiscard]] std::string label() const;
  [[nodiscard]] long rows() const { return data.rows / one_in; }
  [[nodiscard]] CopyRows arriving_rows(Session& session) const;
  // Makes the table as it is before the load, with the method's index.
  void prepare(Session& session, const Method& method) const;
};

// The table that is loaded through the method's index.
std::string loaded_table(const Method& method);

// Runs the load through each method's index and leaves the tables. Metrics: "seconds", and "wal"
// in bytes.
Race race_loads(Session& session, const Load& load, const std::vector<Method>& methods,
                Effort effort);

// Reports small windows on the loaded table against those on a fresh build.
void report_queries_afterwards(Session& session, const Load& load, Figure figure);

// The bytes of WAL that the load writes into a table with no index.
double wal_without_index(Session& session, const Load& load);

}  // namespace bench
