#include "pg/executor/join/join_plan.h"

namespace rtreebulk::pg {
namespace {

List* part(const List* parts, int i) { return static_cast<List*>(list_nth(parts, i)); }

List* stored(const JoinPlan::Side& side) {
  return list_make4(list_make1_oid(side.table), side.indexes, list_make2_int(side.width, side.plan),
                    side.places);
}

JoinPlan::Side restored(const List* parts, List* filters) {
  return {.table = linitial_oid(part(parts, 0)),
          .indexes = part(parts, 1),
          .width = linitial_int(part(parts, 2)),
          .filters = filters,
          .plan = lsecond_int(part(parts, 2)),
          .places = part(parts, 3)};
}

}  // namespace

void JoinPlan::store_in(CustomScan* scan) const {
  List* numbers =
      list_make4_int(type, outer_is_first, may_stop_early, static_cast<int>(distance_from));
  numbers = lappend_int(numbers, changes_outer_rows ? 1 : 0);
  scan->custom_private = list_make5(makeString(pstrdup(kind->name.data())), numbers, stored(outer),
                                    stored(inner), sources);
  scan->custom_exprs = list_make5(spatial_clause, outer.filters, inner.filters, before, after);
  scan->custom_exprs = lappend(scan->custom_exprs, box_clauses);
}

JoinPlan JoinPlan::stored_in(const CustomScan* scan) {
  const List* parts = scan->custom_private;
  const List* numbers = part(parts, 1);
  const List* expressions = scan->custom_exprs;
  return {.type = static_cast<JoinType>(linitial_int(numbers)),
          .kind = find_predicate_kind(strVal(linitial(parts)), false),
          .outer_is_first = lsecond_int(numbers) != 0,
          .may_stop_early = lthird_int(numbers) != 0,
          .changes_outer_rows = llast_int(numbers) != 0,
          .distance_from = static_cast<DistanceFrom>(lfourth_int(numbers)),
          .outer = restored(part(parts, 2), part(expressions, 1)),
          .inner = restored(part(parts, 3), part(expressions, 2)),
          .sources = part(parts, 4),
          .spatial_clause = static_cast<Expr*>(linitial(expressions)),
          .box_clauses = part(expressions, 5),
          .before = part(expressions, 3),
          .after = part(expressions, 4)};
}

}  // namespace rtreebulk::pg
