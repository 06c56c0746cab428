// Seeded queries over tables that differ in size, skew, layout, index and statistics.
#pragma once

#include <string>
#include <vector>

#include "session.h"

namespace bench {

struct PlanQuery {
  std::string form;
  // Its result does not depend on the plan. A statement that changes rows is rolled back.
  std::string sql;
};

void make_plan_tables(Session& session);
// Each form in turn, with other tables and conditions each time.
std::vector<PlanQuery> plan_queries(int rounds);

}  // namespace bench
