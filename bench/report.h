// Figures and their targets, as progress on stderr, Markdown on stdout and rows of a TSV file.
#pragma once

#include <fstream>
#include <optional>
#include <string>
#include <vector>

#include "race.h"

namespace bench {

using Target = std::optional<double>;

// The section of the headline figures.
inline constexpr const char* kJobs = "Users' jobs";

struct Figure {
  // The table that shows it.
  std::string section;
  std::string work;
  std::string data;
  long rows = 0;
  std::string unit;
  Values values;
};

// Each comparison sets the value named `subject` against the smallest of those named in `peers`.
class Report {
 public:
  // Appends to the TSV file, if one is named. A brief report prints only the section kJobs.
  Report(const std::string& tsv_path, bool brief);

  // The peer's value over the subject's must reach the target.
  void speedup(const Figure& figure, const std::string& subject, const Names& peers, Target least);
  // The subject's value over the peer's must stay within the target.
  void fraction(const Figure& figure, const std::string& subject, const Names& peers, Target most);
  // The subject's value itself is judged.
  void at_least(const Figure& figure, const std::string& subject, Target least);
  void at_most(const Figure& figure, const std::string& subject, Target most);

  // Adds the least unprinted speedup of this `work` to the section kJobs: GiST at its best.
  void show_as_job(const std::string& work, const std::string& job);

  // Prints the figures added since the last call.
  void print_tables();
  // Prints how many targets were met. Throws if nothing was measured.
  void print_summary() const;

 private:
  struct Line {
    Figure figure;
    std::string subject;
    // Empty if the score is the subject's own value, not a ratio.
    std::string baseline;
    double score = 0;
    bool higher_is_better = false;
    Target target;

    [[nodiscard]] std::string verdict() const;
    [[nodiscard]] Names judgement() const;
  };

  void add(const Line& line);
  void write_tsv(const Line& line);
  void print_table(const std::string& section) const;

  bool brief_;
  std::ofstream tsv_;
  std::vector<Line> lines_;
  int figures_ = 0;
  int met_ = 0;
  int missed_ = 0;
};

// Both write to stderr. A brief report silences the second.
void announce(const std::string& message);
void progress(const std::string& message);

}  // namespace bench
