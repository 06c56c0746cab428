// The command line.
#pragma once

#include <stdexcept>
#include <string>

#include "text.h"

namespace bench {

struct UsageError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// The values that the user chose along one axis of the benchmark's matrices.
class Choice {
 public:
  void set(std::string_view list, const Names& known);
  [[nodiscard]] bool includes(std::string_view name) const;
  // What the user chose; or, if they chose nothing, the defaults.
  [[nodiscard]] Names or_else(const Names& defaults) const;

 private:
  Names names_;
};

struct Options {
  Names suites;
  std::string host;
  std::string extractor;
  std::string tsv;
  Choice cases, data, orders, tables, strategies, layouts, ratios, peers;
  std::string method = "rtreebulk";
  std::string index_options;
  Names settings;
  double scale = 1;
  long fixed_rows = 0;
  int repetitions = 0;
  bool show_phases = false;
  bool brief = false;
  bool help = false;

  // The size of a table that has `usual` rows in a full run.
  [[nodiscard]] long rows(long usual) const;
  [[nodiscard]] bool tests_rtreebulk() const { return method == "rtreebulk"; }
};

Options parse_options(const Names& arguments);

extern const char* const kOptionsHelp;

}  // namespace bench
