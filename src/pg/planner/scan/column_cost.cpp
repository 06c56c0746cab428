#include "pg/planner/scan/column_cost.h"

#include <array>
#include <cmath>

#include "pg/planner/scan/index_path.h"
#include "pg/server/expressions.h"

extern "C" {
#include "access/genam.h"
#include "access/stratnum.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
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

bool tests_key(IndexOptInfo* index, int number, Expr* clause) {
  const auto is_key = [&](void* operand) {
    return match_index_to_operand(static_cast<Node*>(operand), number, index);
  };
  const auto is_member = [&](Oid op) {
    const int strategy = get_op_opfamily_strategy(op, index->opfamily[number]);
    return strategy != 0 && strategy != RTNotEqualStrategyNumber;
  };
  if (IsA(clause, NullTest)) return is_key(reinterpret_cast<NullTest*>(clause)->arg);
  if (IsA(clause, ScalarArrayOpExpr)) {
    const auto* test = reinterpret_cast<ScalarArrayOpExpr*>(clause);
    return is_key(linitial(test->args)) && is_member(test->opno);
  }
  if (!IsA(clause, OpExpr)) return is_key(is_notclause(clause) ? get_notclausearg(clause) : clause);
  const auto* test = reinterpret_cast<OpExpr*>(clause);
  return (is_key(linitial(test->args)) && is_member(test->opno)) ||
         (is_key(llast(test->args)) && is_member(get_commutator(test->opno)));
}

// A join looks at plain columns only.
template <class Holds>
int count_other_keys(IndexOptInfo* index, Holds&& holds) {
  const int place = index->nkeycolumns > 1 ? place_of(index).column : 0;
  int count = 0;
  for (int number = 0; number < index->nkeycolumns; ++number) {
    count += number != place && index->indexkeys[number] != 0 && holds(number) ? 1 : 0;
  }
  return count;
}

}  // namespace

bool tests_other_key(IndexOptInfo* index, const RestrictInfo* clause) {
  return count_other_keys(index, [&](int key) { return tests_key(index, key, clause->clause); }) >
         0;
}

int other_keys_in_use(IndexOptInfo* index) {
  const RelOptInfo* rel = index->rel;
  return count_other_keys(index, [&](int key) {
    for (const RestrictInfo* filter : Each<RestrictInfo>(rel->baserestrictinfo)) {
      if (tests_key(index, key, filter->clause)) return true;
    }
    // Member zero stands for the query's result.
    return bms_next_member(rel->attr_needed[index->indexkeys[key] - rel->min_attr], 0) > 0;
  });
}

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
