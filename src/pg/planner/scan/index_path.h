// Where the planner meets an rtreebulk index.
#pragma once

#include "pg/server/compat.h"

#include "pg/index/index.h"

namespace rtreebulk::pg {

// The access method's cost callback. It is the one call that the server makes for every path of the
// index, whichever extension builds the path, so the corrections hang on it too.
void correct_and_cost_path(PlannerInfo* root, IndexPath* path, double loop_count,
                           Cost* startup_cost, Cost* total_cost, Selectivity* selectivity,
                           double* correlation, double* pages);

inline bool is_rtreebulk(const IndexOptInfo* index) {
  return compat::is_costed_by(index, correct_and_cost_path);
}

// The spatial column of an rtreebulk index, as the planner sees it.
struct Place {
  int column;  // Of the index, counted from zero.
  Oid family;
  Oid type;
  Flavor flavor;
};
inline Place place_of(const IndexOptInfo* index) {
  // A hypothetical index has passed no check, and may have no such column.
  const int last = index->nkeycolumns - 1;
  const int column = find_place(index->opfamily, index->opcintype, last);
  const Oid family = index->opfamily[column];
  const Oid type = index->opcintype[column];
  return {column, family, type, flavor_of_family(family, type)};
}

}  // namespace rtreebulk::pg
