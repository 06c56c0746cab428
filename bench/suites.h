// The subcommands and their cases.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "session.h"

namespace bench {

struct Case {
  std::string name;
  std::string description;
  std::function<void(Session&)> run;
};

using Cases = std::vector<Case>;

Cases jobs_cases();
Cases statements_cases();
Cases index_cases();
Cases load_cases();
Cases endurance_cases();
Cases writes_cases();
Cases move_cases();
Cases join_cases();
Cases nearest_cases();
Cases plans_cases();
Cases forms_cases();
Cases exact_cases();
Cases types_cases();
Cases upkeep_cases();
Cases columns_cases();
Cases shore_cases();
Cases batch_cases();

void measure_false_failures(Session& session);

void measure_small_batches(Session& session);

constexpr double kPerMegabyte = 1.0 / (1024 * 1024);

}  // namespace bench
