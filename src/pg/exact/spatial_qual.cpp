#include "pg/exact/spatial_qual.h"

extern "C" {
#include "executor/executor.h"
}

namespace rtreebulk::pg {

void SpatialQual::begin(Expr* clause, const PredicateKind& kind, bool geography,
                        PredicateTest::Steady steady, PlanState* node) {
  *this = {};
  if (!PredicateTest::may_prepare(kind, geography)) {
    whole_ = ExecInitQual(list_make1(clause), node);
    return;
  }
  const auto* call = reinterpret_cast<FuncExpr*>(clause);
  for (const int i : {0, 1}) {
    arguments_[i] = ExecInitExpr(static_cast<Expr*>(list_nth(call->args, i)), node);
  }
  const Oid type = exprType(static_cast<Node*>(linitial(call->args)));
  const Predicate predicate{&kind, geography, type, InvalidOid, call->funcid, std::nullopt};
  test_ = new (palloc(sizeof(PredicateTest))) PredicateTest(predicate, steady);
}

bool SpatialQual::holds(ExprContext* context) const {
  if (whole_ != nullptr) return ExecQual(whole_, context);
  MemoryContext before = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
  std::array<bool, 2> isnull{};
  const Datum first = ExecEvalExpr(arguments_[0], context, isnull.data());
  const Datum second = ExecEvalExpr(arguments_[1], context, &isnull[1]);
  const bool result = !isnull[0] && !isnull[1] && test_->holds(first, second);
  MemoryContextSwitchTo(before);
  return result;
}

}  // namespace rtreebulk::pg
