#include "queries.h"

#include <stdexcept>

namespace bench {
namespace {

constexpr double kShortestSample = 0.05;

}  // namespace

void hide_other_indexes(Session& session, const Names& indexes) {
  const Names others = session.db.run(expand(R"(
    SELECT DISTINCT other.indexrelid::regclass FROM pg_index kept JOIN pg_index other USING (indrelid)
    WHERE kept.indexrelid = ANY ('{{0}}'::regclass[]) AND other.indexrelid <> ALL ('{{0}}'::regclass[]))",
                                             join(indexes, ",")));
  if (!others.empty()) session.db.run("DROP INDEX " + join(others, ", "));
}

bool check_plan(Session& session, const std::string& sql, const Names& indexes, bool join_path) {
  const std::string plan = session.db.text("EXPLAIN " + sql);
  const bool has_join_path =
      plan.find("RtreeJoin") != std::string::npos || plan.find("RtreeBatch") != std::string::npos;
  bool has_index = false;
  for (const std::string& index : indexes) has_index |= plan.find(index) != std::string::npos;
  if (has_join_path ? !join_path : !has_index) {
    throw std::runtime_error(
        expand("the plan does not probe {0}:\n{1}\n{2}", join(indexes, " or "), sql, plan));
  }
  return has_join_path;
}

Sample time_query(Session& session, const Query& query) {
  Connection& db = session.db;
  db.run("BEGIN");
  hide_other_indexes(session, query.indexes);
  db.run(
      expand("SELECT set_config(name, '{0}', true) FROM pg_settings"
             " WHERE name = 'rtreebulk.enable_join'",
             query.join_path ? "on" : "off"));
  if (!query.parallel) db.run("SET LOCAL max_parallel_workers_per_gather = 0");
  const bool has_join_path = check_plan(session, query.sql, query.indexes, query.join_path);

  std::string answer;
  double seconds = 0;
  int executions = 0;
  for (; seconds < kShortestSample; ++executions) {
    seconds += seconds_for([&] { answer = db.text(query.sql); });
  }
  db.run("ROLLBACK");
  return {{{"seconds", seconds / executions}, {"join path", has_join_path ? 1 : 0}}, answer};
}

}  // namespace bench
