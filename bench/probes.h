// Probes: queries that search an index once for each row of a table of windows, in a nested loop.
#pragma once

#include <string>
#include <vector>

#include "indexes.h"

namespace bench {

enum class ProbeKind { small_windows, large_windows, nearest, point_in_polygon };

// An index to probe, and its column in the report.
struct Probed {
  std::string name;
  std::string table;
  std::string index;
};

class Probes {
 public:
  // Windows lie at random rows of the data set, in random order, and all have the size at which
  // they hold 10 (small) or 1,400 (large) of its rows on average.
  Probes(Session& session, const Dataset& data, ProbeKind kind);

  // Microseconds for a probe of each index. Their tables must hold the same rows.
  [[nodiscard]] Values race(const std::vector<Probed>& indexes) const;
  // The same for the methods' indexes on the data set itself, which are built if need be.
  [[nodiscard]] Values race(const std::vector<Method>& methods) const;
  // Microseconds for a probe of the method's index on `table` as it is now, under the method's
  // name, and of one built afresh, under kFreshBuild.
  [[nodiscard]] Values race_fresh_build(const std::string& table, const Method& method) const;

  // A digest of what a few of the probes find through the index.
  [[nodiscard]] std::string answer(const std::string& table, const std::string& index) const;

  [[nodiscard]] std::string work() const;

  static constexpr const char* kFreshBuild = "fresh build";

 private:
  [[nodiscard]] std::string sql(const std::string& table, long count) const;

  Session& session_;
  Dataset data_;
  ProbeKind kind_;
  std::string windows_;
  long count_ = 0;
};

}  // namespace bench
