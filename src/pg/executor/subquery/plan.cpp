// The server copies plans, sends them to workers and adjusts their expressions, so it must know
// every part.
#include "pg/executor/subquery/plan.h"

namespace rtreebulk::pg::probe {

void BatchPlan::store_in(CustomScan* scan) const {
  scan->custom_private = list_make2(makeBoolean(is_read_whole), feeds);
}

BatchPlan BatchPlan::stored_in(const CustomScan* scan) {
  return {boolVal(linitial(scan->custom_private)),
          static_cast<List*>(lsecond(scan->custom_private))};
}

void ProbePlan::store_in(CustomScan* scan) const {
  scan->custom_private = list_make4(
      makeString(pstrdup(kind != nullptr ? kind->name.data() : "none")), list_make1_oid(index),
      list_make5_int(link, wanted, clause, key_is_first, hides_distance), params);
  scan->custom_exprs = list_make4(key, reach, distance, farthest);
}

ProbePlan ProbePlan::stored_in(const CustomScan* scan) {
  const auto part = [&](int i) { return static_cast<List*>(list_nth(scan->custom_private, i)); };
  const auto number = [&](int i) { return list_nth_int(part(2), i); };
  const auto value = [&](int i) { return static_cast<Expr*>(list_nth(scan->custom_exprs, i)); };
  return {.index = linitial_oid(part(1)),
          .link = number(0),
          .params = part(3),
          .wanted = number(1),
          .key = value(0),
          .kind = find_predicate_kind(strVal(linitial(scan->custom_private)), false),
          .clause = number(2),
          .is_only_condition = list_length(scan->scan.plan.qual) == 1,
          .key_is_first = number(3) != 0,
          .reach = value(1),
          .distance = value(2),
          .farthest = value(3),
          .hides_distance = number(4) != 0};
}

}  // namespace rtreebulk::pg::probe
