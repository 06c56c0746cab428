// The method of measurement: contenders take turns, must agree, and are judged by their medians.
#pragma once

#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "options.h"

namespace bench {

// Numbers by name, in the order of their columns in the report.
using Values = std::vector<std::pair<std::string, double>>;

double value_of(const Values& values, const std::string& name);

// One run of one contender.
struct Sample {
  Values metrics;
  // What the run computed. Every run of every contender must give the same.
  std::string answer;
};

struct Contender {
  std::string name;
  std::function<Sample()> run;
};

// How often contenders run, unless --repeat says otherwise: `rounds` times, but one that has taken
// `allowance` seconds in all, with its preparation, runs no more than three times.
struct Effort {
  int rounds = 3;
  double allowance = 10;
};

class Race {
 public:
  // Runs the race. Throws if two answers differ.
  Race(const Options& options, const std::vector<Contender>& contenders, Effort effort = {});

  // The median, times `factor`, of each contender that reports the metric.
  [[nodiscard]] Values medians(const std::string& metric, double factor = 1) const;
  [[nodiscard]] const std::string& last_to_run() const { return last_to_run_; }

 private:
  struct Lane {
    std::string name;
    std::vector<Sample> samples;
    double seconds = 0;
  };
  std::vector<Lane> lanes_;
  std::string last_to_run_;
};

double seconds_for(const std::function<void()>& work);

}  // namespace bench
