#include "pg/planner/column_cost.h"

#include <array>
#include <cmath>

#include "pg/index/index.h"
#include "pg/server/expressions.h"

extern "C" {
#include "access/genam.h"
#include "access/stratnum.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"
#include "utils/spccache.h"
}

namespace rtreebulk::pg {
namespace {

// A filter on keys cannot leave out one value, and an opaque key tells nothing but NULL.
bool prunes(const Column& column, const Expr* condition, Oid family) {
  if (IsA(condition, NullTest)) return true;
  const Oid op = IsA(condition, OpExpr)
                     ? reinterpret_cast<const OpExpr*>(condition)->opno
                     : reinterpret_cast<const ScalarArrayOpExpr*>(condition)->opno;
  return column.scalar != Scalar::kOpaque &&
         get_op_opfamily_strategy(op, family) != RTNotEqualStrategyNumber;
}

struct Conditions {
  std::array<List*, 1 + kMaxOtherKeys> pruning{};  // By column.
  List* applied = NIL;  // Those by which the index keeps rows from being fetched.
};

Conditions conditions_of(const IndexPath* path, const Shape& shape) {
  Conditions conditions;
  for (const IndexClause* clause : Each<IndexClause>(path->indexclauses)) {
    const int number = clause->indexcol;
    for (RestrictInfo* condition : Each<RestrictInfo>(clause->indexquals)) {
      if (number == shape.place ||
          prunes(shape.column(number), condition->clause, path->indexinfo->opfamily[number])) {
        conditions.pruning[number] = lappend(conditions.pruning[number], condition);
      } else if (!shape.column(number).is_held()) {
        continue;
      }
      conditions.applied = lappend(conditions.applied, condition);
    }
  }
  return conditions;
}

}  // namespace

// Packing gives a leaf the same share of every key: see Gauge. A condition on one key therefore
// reaches the leaves within its own share and one leaf's share around it.
void weigh_columns(PlannerInfo* root, const IndexPath* path, double loop_count,
                   double counted_pages, IndexCost& cost) {
  IndexOptInfo* index = path->indexinfo;
  if (index->nkeycolumns == 1 || index->hypothetical) return;
  Relation opened = index_open(index->indexoid, NoLock);
  const Shape shape = shape_of(opened);
  index_close(opened, NoLock);
  const Conditions conditions = conditions_of(path, shape);
  const auto selectivity = [&](List* clauses) {
    return clauselist_selectivity(root, clauses, static_cast<int>(index->rel->relid), JOIN_INNER,
                                  nullptr);
  };

  const double pages = std::max(1U, index->pages);
  const auto cut_keys = 1 + std::ranges::count_if(shape.others(), [](const Column& column) {
                          return column.is_key() && column.scalar != Scalar::kOpaque;
                        });
  const double leaf_share = std::pow(pages, -1.0 / static_cast<double>(cut_keys));
  double by_others = 1;
  for (int number = 0; number < index->nkeycolumns; ++number) {
    if (number == shape.place) continue;
    by_others *= std::min(1.0, selectivity(conditions.pruning[number]) + leaf_share);
  }
  const double side =
      std::sqrt(selectivity(conditions.pruning[shape.place])) + std::sqrt(leaf_share);

  double random_cost = 0;
  get_tablespace_page_costs(index->reltablespace, &random_cost, nullptr);
  const auto cost_of = [&](double read) {
    // The run table and a run or two. Repeated scans find pages in the cache.
    constexpr double kOperatorsAPage = 20;
    if (read <= 0) return 0.0;
    const double fetched =
        loop_count > 1
            ? index_pages_fetched(read * loop_count, index->pages, pages, root) / loop_count
            : read;
    return fetched * random_cost + read * kOperatorsAPage * cpu_operator_cost;
  };
  const double reached = pages * by_others * std::min(1.0, side * side);
  cost.total += cost_of(reached - counted_pages);
  // The nearest row is known only when all leaves around the origin have been read.
  if (path->indexorderbys != NIL) {
    cost.startup +=
        std::min(cost_of(pages * by_others * leaf_share - 1), cost.total - cost.startup);
  }
  cost.selectivity = selectivity(add_predicate_to_index_quals(index, conditions.applied));
}

}  // namespace rtreebulk::pg
