#include "race.h"

#include <algorithm>
#include <chrono>
#include <stdexcept>

namespace bench {
namespace {

constexpr int kLeastRounds = 3;

double median(std::vector<double> numbers) {
  std::sort(numbers.begin(), numbers.end());
  return (numbers[(numbers.size() - 1) / 2] + numbers[numbers.size() / 2]) / 2;
}

}  // namespace

double value_of(const Values& values, const std::string& name) {
  for (const auto& [key, value] : values) {
    if (key == name) return value;
  }
  throw std::logic_error("nothing was measured for " + name);
}

double seconds_for(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

Race::Race(const Options& options, const std::vector<Contender>& contenders, Effort effort) {
  for (const Contender& contender : contenders) lanes_.push_back({contender.name, {}});
  const bool exact = options.repetitions > 0;
  for (int round = 0; round < (exact ? options.repetitions : effort.rounds); ++round) {
    for (size_t at = 0; at < lanes_.size(); ++at) {
      Lane& lane = lanes_[at];
      if (!exact && round >= kLeastRounds && lane.seconds > effort.allowance) continue;
      lane.seconds += seconds_for([&] { lane.samples.push_back(contenders[at].run()); });
      last_to_run_ = lane.name;
      const std::string& answer = lanes_.front().samples.front().answer;
      if (lane.samples.back().answer != answer) {
        throw std::runtime_error(expand("results differ: {0} gave \"{1}\", {2} gave \"{3}\"",
                                        lanes_.front().name, answer, lane.name,
                                        lane.samples.back().answer));
      }
    }
  }
}

Values Race::medians(const std::string& metric, double factor) const {
  Values values;
  for (const Lane& lane : lanes_) {
    std::vector<double> numbers;
    for (const Sample& sample : lane.samples) {
      for (const auto& [name, number] : sample.metrics) {
        if (name == metric) numbers.push_back(number);
      }
    }
    if (!numbers.empty()) values.emplace_back(lane.name, median(numbers) * factor);
  }
  return values;
}

}  // namespace bench
