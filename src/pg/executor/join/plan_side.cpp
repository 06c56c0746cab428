#include "pg/executor/join/plan_side.h"

#include "pg/server/expressions.h"
#include "pg/server/guard.h"

extern "C" {
#include "executor/executor.h"
}

namespace rtreebulk::pg {

void PlanSide::begin(CustomScanState* node, const JoinPlan& plan, Which which, int flags) {
  const bool is_outer = which == Which::kOuter;
  const JoinPlan::Side& side = is_outer ? plan.outer : plan.inner;
  node_ = node;
  // EXPLAIN shows only a plan that the rows come from.
  if (!OidIsValid(side.table)) {
    child_.begin(node, side, flags);
    node->custom_ps = list_make1(child_.state());
  } else {
    if (list_length(side.indexes) > 1 ||
        (!is_outer && plan.distance_from == DistanceFrom::kInner)) {
      child_.begin(node, side, flags);
    }
    tables_.open(node, side, child_.state(), flags);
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
    key_column_ = reinterpret_cast<Var*>(key)->varattno - 1;
  } else {
    key_ = ExecInitExpr(key, &node->ss.ps);
  }
}

void PlanSide::end() const {
  tables_.close();
  child_.end();
}

RowSource PlanSide::source_for(const SideTables::Table& table) const {
  const auto source_of = [&](int column) {
    const auto in_parent = static_cast<AttrNumber>(list_nth_int(sources_, column));
    return call_server([&] { return column_in(table.heap, tables_.parent(), in_parent); });
  };
  RowSource source{table.heap, node_->ss.ps.state->es_snapshot, {}, 0};
  source.index = table.index;
  if (key_ == nullptr) source.key_column = source_of(key_column_);
  for (int i = 0; i < width_; ++i) source.columns.push_back(source_of(first_ + i));
  if (std::ranges::count(source.columns, 0) > 0) {
    source.whole_row = call_server(
        [&] { return new (palloc(sizeof(WholeRow))) WholeRow(table.heap, tables_.parent()); });
  }
  if (filter_ != nullptr || key_ != nullptr) {
    source.screen = std::bind_front(&PlanSide::screen, this);
  }
  return source;
}

std::vector<RowSource> PlanSide::sources() const {
  std::vector<RowSource> sources;
  for (const SideTables::Table& table : tables_.all()) sources.push_back(source_for(table));
  return sources;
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

std::unique_ptr<OuterSide> PlanSide::stream(Relation inner_index, RowHook hook) const {
  std::vector<ColumnType> types;
  for (int i = 0; i < width_; ++i) {
    const auto* column = TupleDescAttr(node_->ss.ss_ScanTupleSlot->tts_tupleDescriptor, first_ + i);
    types.push_back({column->attlen, column->attbyval});
  }
  return make_outer_side(
      [this, hook = std::move(hook)](StreamedRow& row) {
        if (!pull(row)) return false;
        if (hook) hook(row);
        return true;
      },
      std::move(types), inner_index);
}

bool PlanSide::pull(StreamedRow& row) const {
  if (!child_.next()) return false;
  row.values = values_;
  row.nulls = nulls_;
  ExprContext* context = node_->ss.ps.ps_ExprContext;
  ResetExprContext(context);
  row.key.value = key_ != nullptr
                      ? ExecEvalExprSwitchContext(key_, context, &row.key.isnull)
                      : slot_getattr(node_->ss.ss_ScanTupleSlot, key_column_ + 1, &row.key.isnull);
  return true;
}

}  // namespace rtreebulk::pg
