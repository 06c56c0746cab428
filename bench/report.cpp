#include "report.h"

#include <algorithm>
#include <chrono>
#include <iomanip>
#include <iostream>
#include <stdexcept>

namespace bench {
namespace {

bool shows_progress = true;

const std::string& best_of(const Values& values, const Names& peers) {
  return *std::min_element(peers.begin(), peers.end(), [&](const auto& left, const auto& right) {
    return value_of(values, left) < value_of(values, right);
  });
}

void add_once(Names& names, const std::string& name) {
  if (!contains(names, name)) names.push_back(name);
}

// The number of characters in UTF-8 text.
size_t width_of(const std::string& text) {
  return std::count_if(text.begin(), text.end(), [](char byte) { return (byte & 0xC0) != 0x80; });
}

// Pads the cells, so that the table also reads well in a terminal. The first row is the heading.
void print_markdown(std::vector<Names> rows) {
  Names rule;
  for (size_t column = 0; column < rows.front().size(); ++column) {
    size_t width = 3;
    for (const Names& row : rows) width = std::max(width, width_of(row[column]));
    for (Names& row : rows) row[column].append(width - width_of(row[column]), ' ');
    rule.emplace_back(width, '-');
  }
  rows.insert(rows.begin() + 1, rule);
  for (const Names& row : rows) std::cout << "| " << join(row, " | ") << " |\n";
}

}  // namespace

void announce(const std::string& message) {
  using Clock = std::chrono::steady_clock;
  static const Clock::time_point start = Clock::now();
  const auto seconds = std::chrono::duration_cast<std::chrono::seconds>(Clock::now() - start);
  std::cerr << '[' << std::setw(4) << seconds.count() << " s] " << message << '\n';
}

void progress(const std::string& message) {
  if (shows_progress) announce(message);
}

Report::Report(const std::string& tsv_path, bool brief) : brief_(brief) {
  shows_progress = !brief;
  if (tsv_path.empty()) return;
  tsv_.open(tsv_path, std::ios::app | std::ios::ate);
  if (!tsv_) throw std::runtime_error("cannot write " + tsv_path);
  if (tsv_.tellp() == 0) {
    tsv_ << "section\twork\tdata\trows\tunit\tsubject\tbaseline\tscore\tbetter\ttarget\tverdict"
            "\tvalues\n";
  }
}

void Report::speedup(const Figure& figure, const std::string& subject, const Names& peers,
                     Target least) {
  const std::string& peer = best_of(figure.values, peers);
  const double ratio = value_of(figure.values, peer) / value_of(figure.values, subject);
  add({figure, subject, peer, ratio, true, least});
}

void Report::fraction(const Figure& figure, const std::string& subject, const Names& peers,
                      Target most) {
  const std::string& peer = best_of(figure.values, peers);
  const double ratio = value_of(figure.values, subject) / value_of(figure.values, peer);
  add({figure, subject, peer, ratio, false, most});
}

void Report::at_least(const Figure& figure, const std::string& subject, Target least) {
  add({figure, subject, "", value_of(figure.values, subject), true, least});
}

void Report::at_most(const Figure& figure, const std::string& subject, Target most) {
  add({figure, subject, "", value_of(figure.values, subject), false, most});
}

void Report::show_as_job(const std::string& work, const std::string& job) {
  const Line* found = nullptr;
  for (const Line& line : lines_) {
    if (line.figure.work == work && line.higher_is_better && line.baseline.starts_with("GiST") &&
        (found == nullptr || line.score < found->score)) {
      found = &line;
    }
  }
  if (found == nullptr) throw std::logic_error("nothing was measured for " + work);
  const Line line = *found;
  Figure figure = line.figure;
  figure.section = kJobs;
  figure.work = job;
  figure.values = {{"GiST", value_of(figure.values, line.baseline)},
                   {line.subject, value_of(figure.values, line.subject)}};
  speedup(figure, line.subject, {"GiST"}, {});
}

std::string Report::Line::verdict() const {
  if (!target) return "";
  return (higher_is_better ? score >= *target : score <= *target) ? "met" : "missed";
}

// The cells for the ratio, the target and the verdict.
Names Report::Line::judgement() const {
  const bool is_ratio = !baseline.empty();
  const std::string ratio =
      expand(higher_is_better ? "{0}x as fast as {1}" : "{0}x of {1}", rounded(score), baseline);
  const std::string goal = expand("{0} {1}{2}", higher_is_better ? "≥" : "≤", target.value_or(0),
                                  is_ratio ? "x" : " " + figure.unit);
  return {is_ratio ? ratio : "", target ? goal : "", verdict()};
}

void Report::add(const Line& line) {
  lines_.push_back(line);
  ++figures_;
  if (line.target) ++(line.verdict() == "met" ? met_ : missed_);
  write_tsv(line);
  const Figure& figure = line.figure;
  progress(expand("{0}; {1}: {2} {3}  {4}", figure.work, figure.data,
                  rounded(value_of(figure.values, line.subject)), figure.unit,
                  line.judgement().front()));
}

void Report::write_tsv(const Line& line) {
  if (!tsv_.is_open()) return;
  const Figure& figure = line.figure;
  Names values;
  for (const auto& [name, value] : figure.values) values.push_back(expand("{0}={1}", name, value));
  tsv_ << join({figure.section, figure.work, figure.data, to_text(figure.rows), figure.unit,
                line.subject, line.baseline, to_text(line.score),
                line.higher_is_better ? "higher" : "lower",
                line.target ? to_text(*line.target) : "", line.verdict(), join(values, ";")},
               "\t")
       << std::endl;
  if (!tsv_) throw std::runtime_error("cannot write the TSV file");
}

void Report::print_table(const std::string& section) const {
  Names contenders;
  bool has_targets = false;
  for (const Line& line : lines_) {
    if (line.figure.section != section) continue;
    has_targets |= line.target.has_value();
    for (const auto& value : line.figure.values) add_once(contenders, value.first);
  }
  const auto make_row = [&](Names row, const Names& values, const Names& judgement) {
    row.insert(row.end(), values.begin(), values.end());
    row.insert(row.end(), judgement.begin(), has_targets ? judgement.end() : judgement.begin() + 1);
    return row;
  };
  std::vector<Names> rows{
      make_row({"Work", "Data", "Rows"}, contenders, {"Ratio", "Target", "Result"})};
  for (const Line& line : lines_) {
    const Figure& figure = line.figure;
    if (figure.section != section) continue;
    Names cells(contenders.size());
    for (const auto& [name, value] : figure.values) {
      const auto column = std::find(contenders.begin(), contenders.end(), name);
      cells[column - contenders.begin()] = rounded(value) + " " + figure.unit;
    }
    rows.push_back(
        make_row({figure.work, figure.data, with_commas(figure.rows)}, cells, line.judgement()));
  }
  std::cout << "\n### " << section << "\n\n";
  print_markdown(rows);
}

void Report::print_tables() {
  Names sections;
  bool has_jobs = false;
  for (const Line& line : lines_) {
    has_jobs |= line.figure.section == kJobs;
    if (!brief_ && line.figure.section != kJobs) add_once(sections, line.figure.section);
  }
  if (has_jobs) sections.emplace_back(kJobs);
  for (const std::string& section : sections) print_table(section);
  std::cout << std::flush;
  lines_.clear();
}

void Report::print_summary() const {
  if (figures_ == 0) throw UsageError("the options select nothing to measure");
  const std::string targets = expand(" Targets: {0} met, {1} missed.", met_, missed_);
  std::cout << "\nAll results agreed." << (brief_ ? "" : targets) << '\n';
}

}  // namespace bench
