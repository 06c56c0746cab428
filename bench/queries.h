// Timing a query through chosen indexes.
#pragma once

#include <string>

#include "session.h"

namespace bench {

struct Query {
  std::string sql;
  // The other indexes of these indexes' tables are hidden, and the plan must use one of these.
  Names indexes;
  // Whether the planner may use rtreebulk's join path.
  bool join_path = false;
  bool parallel = false;
};

// Runs the query, repeatedly if it is short. Metrics: "seconds" for one execution, and "join path",
// which is 1 if the plan has it.
Sample time_query(Session& session, const Query& query);

// Drops the other indexes of these indexes' tables; the caller rolls that back.
void hide_other_indexes(Session& session, const Names& indexes);

// Throws unless the statement's plan names one of the indexes, or has the join path where that is
// allowed. Returns whether it has the join path.
bool check_plan(Session& session, const std::string& sql, const Names& indexes, bool join_path);

constexpr Effort kQueryEffort{5, 1.5};

}  // namespace bench
