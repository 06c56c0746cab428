// The indexes that compete, and their builds.
#pragma once

#include <string>
#include <vector>

#include "datasets.h"

namespace bench {

struct Method {
  // Its column in the report.
  std::string name;
  std::string access_method;
  // The content of the WITH clause.
  std::string options;

  [[nodiscard]] bool is_index() const { return !access_method.empty(); }
  // The name as a part of an SQL name.
  [[nodiscard]] std::string identifier() const;
  [[nodiscard]] std::string index_on(const std::string& table) const;
  [[nodiscard]] std::string create_on(const std::string& table, const KeyType& key) const;
  // The same method with one option set, under another name.
  [[nodiscard]] Method with(const std::string& option, const std::string& value) const;
};

// "gist" or "spgist".
Method peer_method(const std::string& access_method);
// The table alone: its statement is empty.
inline Method no_index() { return {"no index", "", ""}; }
Method tested_method(const Options& options);
Names names_of(const std::vector<Method>& methods);

void ensure_index(Session& session, const Dataset& data, const Method& method);

// Builds the method's index on the data set, in place of an earlier one. Returns the seconds.
double time_build(Session& session, const Dataset& data, const Method& method,
                  bool show_phases = false);

// Builds each method's index on the data set and leaves it there. Metrics: "seconds", "bytes".
Race race_builds(Session& session, const Dataset& data, const std::vector<Method>& methods);

double index_bytes(Session& session, const std::string& index);

}  // namespace bench
