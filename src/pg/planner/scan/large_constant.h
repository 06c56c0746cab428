// Keeps a scan against a large constant shape from going parallel for the sake of its tests alone.
//
// The server sends a plan to its workers as text, and a byte of a constant takes longer that way
// than the kernel takes for a row. The planner knows neither: it counts PostGIS's price for each
// test, and shares that among the workers.
#pragma once

#include "pg/server/compat.h"

#include "pg/executor/scan/exact_plan.h"

namespace rtreebulk::pg {

// Takes that gain out of the cost of a partial path, whose `predicate` the kernel is to decide.
// Other work on the rows can still make the plan parallel.
void charge_for_large_constant(PlannerInfo* root, Path* partial, const ExactPlan& plan,
                               FuncExpr* predicate, bool tests_every_row);

}  // namespace rtreebulk::pg
