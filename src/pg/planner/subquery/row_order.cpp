#include "pg/planner/subquery/row_order.h"

#include <algorithm>
#include <array>
#include <string_view>

#include "pg/server/expressions.h"

extern "C" {
#include "catalog/pg_namespace.h"
#include "catalog/pg_type.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
}

namespace rtreebulk::pg::probe {
namespace {

// A sum of floats is rounded by their order.
bool takes_any_order(const Aggref* call) {
  static constexpr std::array<std::string_view, 6> kAlways{"count",    "min",     "max",
                                                           "bool_and", "bool_or", "every"};
  if (get_func_namespace(call->aggfnoid) != PG_CATALOG_NAMESPACE) return false;
  const std::string_view name = get_func_name(call->aggfnoid);
  if (name == "sum" || name == "avg") {
    return call->aggtype != FLOAT4OID && call->aggtype != FLOAT8OID;
  }
  return std::ranges::find(kAlways, name) != kAlways.end();
}

bool level_depends_on_row_order(const PlannerInfo* level) {
  const Query* query = level->parse;
  if (query->limitCount != nullptr || query->limitOffset != nullptr || query->hasDistinctOn ||
      query->hasWindowFuncs) {
    return true;
  }
  const List* values =
      pull_var_clause(reinterpret_cast<Node*>(list_make2(query->targetList, query->havingQual)),
                      PVC_INCLUDE_AGGREGATES | PVC_RECURSE_PLACEHOLDERS);
  for (const Node* value : Each<Node>(values)) {
    if (IsA(value, Aggref) && !takes_any_order(reinterpret_cast<const Aggref*>(value))) return true;
  }
  return false;
}

}  // namespace

bool depends_on_row_order(const PlannerInfo* scanning, const PlannerInfo* top) {
  for (const PlannerInfo* level = scanning; level != top->parent_root; level = level->parent_root) {
    if (level_depends_on_row_order(level)) return true;
  }
  return false;
}

}  // namespace rtreebulk::pg::probe
