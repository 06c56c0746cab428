#include "pg/executor/plan_side.h"

#include "pg/server/expressions.h"

extern "C" {
#include "access/genam.h"
#include "catalog/index.h"
#include "executor/executor.h"
}

namespace rtreebulk::pg {
namespace {

Relation open_table_of(Oid index, CustomScanState* node, int flags) {
  const Oid table = IndexGetRelation(index, false);
  const Bitmapset* joined = reinterpret_cast<CustomScan*>(node->ss.ps.plan)->custom_relids;
  EState* estate = node->ss.ps.state;
  for (int entry = -1; (entry = bms_next_member(joined, entry)) >= 0;) {
    if (exec_rt_fetch(entry, estate)->relid == table) {
      return ExecOpenScanRelation(estate, entry, flags);
    }
  }
  elog(ERROR, "index %u is on no table of its spatial join", index);
}

}  // namespace

void PlanSide::begin(CustomScanState* node, const JoinPlan& plan, Which which, int flags) {
  const bool is_outer = which == Which::kOuter;
  const JoinPlan::Side& side = is_outer ? plan.outer : plan.inner;
  node_ = node;
  if (OidIsValid(side.index)) {
    table_ = open_table_of(side.index, node, flags);
    index_ = index_open(side.index, AccessShareLock);
  } else {
    const List* children = reinterpret_cast<CustomScan*>(node->ss.ps.plan)->custom_plans;
    child_ = ExecInitNode(static_cast<Plan*>(linitial(children)), node->ss.ps.state, flags);
    node->custom_ps = list_make1(child_);
  }
  sources_ = plan.sources;
  first_ = is_outer ? 0 : plan.outer.width;
  width_ = side.width;
  values_ = node->ss.ss_ScanTupleSlot->tts_values + first_;
  nulls_ = node->ss.ss_ScanTupleSlot->tts_isnull + first_;
  filter_ = ExecInitQual(side.filters, &node->ss.ps);
  Expr* key = without_relabeling(static_cast<Expr*>(
      list_nth(arguments_of(plan.spatial_clause), is_outer == plan.outer_is_first ? 0 : 1)));
  if (IsA(key, Var)) {
    key_column_ = source_of(reinterpret_cast<Var*>(key)->varattno - 1);
  } else {
    key_ = ExecInitExpr(key, &node->ss.ps);
  }
}

void PlanSide::end() const {
  if (index_ != nullptr) index_close(index_, NoLock);
  if (child_ != nullptr) ExecEndNode(child_);
}

RowSource PlanSide::source() const {
  RowSource source{table_, node_->ss.ps.state->es_snapshot, {}, key_column_};
  for (int i = 0; i < width_; ++i) source.columns.push_back(source_of(first_ + i));
  if (filter_ != nullptr || key_ != nullptr)
    source.screen = std::bind_front(&PlanSide::screen, this);
  return source;
}

void PlanSide::screen(TableRows& rows, std::span<const uint32_t> lot, bool with_keys) const {
  ExprContext* context = node_->ss.ps.ps_ExprContext;
  for (const uint32_t row : lot) {
    CHECK_FOR_INTERRUPTS();
    ResetExprContext(context);
    show(rows, row);
    if (!ExecQual(filter_, context)) {
      rows.reject(row);
    } else if (with_keys && key_ != nullptr) {
      bool isnull = false;
      const Datum key = ExecEvalExprSwitchContext(key_, context, &isnull);
      rows.set_key(row, key, isnull);
    }
  }
}

std::unique_ptr<OuterSide> PlanSide::stream(Relation inner_index) const {
  std::vector<ColumnType> types;
  for (int i = 0; i < width_; ++i) {
    const auto* column = TupleDescAttr(node_->ss.ss_ScanTupleSlot->tts_tupleDescriptor, first_ + i);
    types.push_back({column->attlen, column->attbyval});
  }
  return make_outer_side(
      [this](const Datum*& values, const bool*& nulls, NullableDatum& key) {
        values = values_;
        nulls = nulls_;
        return pull(key);
      },
      std::move(types), inner_index);
}

bool PlanSide::pull(NullableDatum& key) const {
  TupleTableSlot* row = ExecProcNode(child_);
  if (TupIsNull(row)) return false;
  slot_getallattrs(row);
  for (int i = 0; i < width_; ++i) {
    values_[i] = slot_getattr(row, source_of(first_ + i), &nulls_[i]);
  }
  ExprContext* context = node_->ss.ps.ps_ExprContext;
  ResetExprContext(context);
  key.value = key_ != nullptr ? ExecEvalExprSwitchContext(key_, context, &key.isnull)
                              : slot_getattr(row, key_column_, &key.isnull);
  return true;
}

}  // namespace rtreebulk::pg
