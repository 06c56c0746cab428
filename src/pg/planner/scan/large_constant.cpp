#include "pg/planner/scan/large_constant.h"

#include <algorithm>

#include "pg/exact/exact_test.h"
#include "pg/index/index.h"
#include "pg/server/guard.h"

extern "C" {
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
}

namespace rtreebulk::pg {
namespace {

bool kernel_decides(const ExactPlan& plan, Datum shape) {
  const std::optional<Relationship> relationship = relationship_of(*plan.kind, plan.geography);
  if (plan.geography || relationship == Relationship::kTouches ||
      relationship == Relationship::kStraddles) {
    return false;
  }
  return from_server([&] {
    ShapeStore store;
    store.limit_to(kilobytes(work_mem));
    Operand operand;
    operand.hold(shape, store);
    return operand.shape() != nullptr;
  });
}

}  // namespace

void charge_for_large_constant(PlannerInfo* root, Path* partial, const ExactPlan& plan,
                               FuncExpr* predicate, bool tests_every_row) {
  const RelOptInfo* rel = partial->parent;
  const auto* shape = static_cast<Const*>(list_nth(predicate->args, plan.row_is_first ? 1 : 0));
  if (!IsA(shape, Const) || shape->constisnull) return;
  const size_t bytes = VARSIZE_ANY(DatumGetPointer(shape->constvalue));
  if (bytes <= Operand::kLargeBytes) return;
  auto* clause = reinterpret_cast<Node*>(predicate);
  const double tests =
      rel->tuples *
      (tests_every_row ? 1 : clause_selectivity(root, clause, 0, JOIN_INNER, nullptr));
  if (static_cast<double>(bytes) < tests || !kernel_decides(plan, shape->constvalue)) return;

  QualCost price;
  cost_qual_eval_node(&price, clause, root);
  partial->total_cost += price.per_tuple * tests * std::max(0.0, 1 - partial->rows / rel->rows);
}

}  // namespace rtreebulk::pg
