#include "pg/planner/scan/index_only_path.h"

#include <utility>

#include "pg/planner/install.h"
#include "pg/planner/scan/index_path.h"
#include "pg/planner/settings.h"
#include "pg/server/expressions.h"

extern "C" {
#include "access/stratnum.h"
#include "access/sysattr.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/planmain.h"
#include "utils/lsyscache.h"
}

namespace rtreebulk::pg {
namespace {

set_rel_pathlist_hook_type next_hook = nullptr;

Bitmapset* columns_in(const void* expression, const IndexOptInfo* index) {
  Bitmapset* columns = nullptr;
  pull_varattnos(static_cast<Node*>(const_cast<void*>(expression)), index->rel->relid, &columns);
  return columns;
}

int member_for(const IndexOptInfo* index, int column) {
  return index->indexkeys[column] - FirstLowInvalidHeapAttributeNumber;
}

// Whether the clause looks like an index condition on the place that needs no recheck.
bool is_decided_by_box(Expr* clause, IndexOptInfo* index, const Place& place) {
  const auto is_place = [&](void* operand) {
    return match_index_to_operand(static_cast<Node*>(operand), place.column, index);
  };
  if (IsA(clause, NullTest)) return is_place(reinterpret_cast<NullTest*>(clause)->arg);
  if (!IsA(clause, OpExpr) || list_length(arguments_of(clause)) != 2) return false;
  const auto* test = reinterpret_cast<OpExpr*>(clause);
  const Oid used = is_place(linitial(test->args))  ? test->opno
                   : is_place(lsecond(test->args)) ? get_commutator(test->opno)
                                                   : InvalidOid;
  const int strategy = get_op_opfamily_strategy(used, place.family);
  return place.flavor == Flavor::kGeometryNd ? strategy == RTOverlapStrategyNumber : strategy != 0;
}

// Null unless the query needs the place for such conditions alone.
IndexOptInfo* returning_place(IndexOptInfo* index) {
  if (!returns_all_in(index->rel->reltarget->exprs, index)) return nullptr;
  const Place place = place_of(index);
  bool is_tested = false;
  for (const RestrictInfo* condition : Each<RestrictInfo>(index->indrestrictinfo)) {
    if (returns_all_in(condition->clause, index)) continue;
    if (!is_decided_by_box(condition->clause, index, place)) return nullptr;
    is_tested = true;
  }
  if (!is_tested || index->indexkeys[place.column] == 0) return nullptr;
  auto* copy = new (palloc(sizeof(IndexOptInfo))) IndexOptInfo(*index);
  copy->canreturn = static_cast<bool*>(palloc(index->ncolumns));
  std::copy_n(index->canreturn, index->ncolumns, copy->canreturn);
  copy->canreturn[place.column] = true;
  return copy;
}

// Another extension may have replaced the paths, because the table's files are not its rows.
bool has_plain_paths(const RelOptInfo* rel) {
  for (const Path* path : Each<Path>(rel->pathlist)) {
    if (path->pathtype != T_SeqScan && path->pathtype != T_BitmapHeapScan &&
        !IsA(path, IndexPath)) {
      return false;
    }
  }
  return true;
}

// The planner does not say that it plans a cursor. But a cursor's plan has no workers, and is made
// for a part of its rows unless cursor_tuple_fraction says otherwise.
bool may_serve_current_of(const PlannerInfo* root) {
  for (;; root = root->parent_root) {
    const Query* query = root->parse;
    if (query->commandType != CMD_SELECT || query->hasAggs || query->groupClause != NIL)
      return false;
    if (root->parent_root == nullptr) break;
  }
  return !root->glob->parallelModeOK && (root->tuple_fraction > 0 || cursor_tuple_fraction >= 1);
}

// WHERE CURRENT OF takes the TID that an index-only scan has found in the index. After a HOT update
// that is no longer the row's, and the server silently changes nothing.
void read_table_in_all_paths(const RelOptInfo* rel) {
  for (Path* path : Each<Path>(rel->pathlist)) {
    if (IsA(path, IndexPath) && is_rtreebulk(reinterpret_cast<IndexPath*>(path)->indexinfo)) {
      path->pathtype = T_IndexScan;
    }
  }
}

// The paths are made before the other hooks run, so that these see them as they do the server's.
void add_index_only_paths(PlannerInfo* root, RelOptInfo* rel, Index number, RangeTblEntry* table) {
  if (may_serve_current_of(root)) {
    read_table_in_all_paths(rel);
  } else if (enable_planner && enable_indexonlyscan && rel->allvisfrac > 0 &&
             has_plain_paths(rel)) {
    List* returning = NIL;
    for (IndexOptInfo* index : Each<IndexOptInfo>(rel->indexlist)) {
      IndexOptInfo* copy = is_rtreebulk(index) ? returning_place(index) : nullptr;
      if (copy != nullptr) returning = lappend(returning, copy);
    }
    if (returning != NIL) {
      List* all = std::exchange(rel->indexlist, returning);
      create_index_paths(root, rel);
      rel->indexlist = all;
    }
  }
  if (next_hook != nullptr) next_hook(root, rel, number, table);
}

}  // namespace

bool returns_all_in(const void* expression, const IndexOptInfo* index) {
  Bitmapset* columns = columns_in(expression, index);
  for (int i = 0; i < index->ncolumns; ++i) {
    if (index->canreturn[i]) columns = bms_del_member(columns, member_for(index, i));
  }
  return bms_is_empty(columns);
}

bool answers_from_index(const IndexPath* path) {
  if (path->indexorderbys != NIL) return false;
  const IndexOptInfo* index = path->indexinfo;
  const int place = place_of(index).column;
  if (!index->canreturn[place]) return true;
  const ParamPathInfo* outer = path->path.param_info;
  for (List* conditions : {index->indrestrictinfo, outer != nullptr ? outer->ppi_clauses : NIL}) {
    for (RestrictInfo* condition : Each<RestrictInfo>(conditions)) {
      if (bms_is_member(member_for(index, place), columns_in(condition->clause, index)) &&
          !is_redundant_with_indexclauses(condition, path->indexclauses)) {
        return false;
      }
    }
  }
  return true;
}

void install_index_only_paths() {
  next_hook = std::exchange(set_rel_pathlist_hook, add_index_only_paths);
}

}  // namespace rtreebulk::pg
