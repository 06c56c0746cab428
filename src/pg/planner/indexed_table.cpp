#include "pg/planner/indexed_table.h"

#include <string_view>
#include <tuple>

#include "pg/planner/scan/column_cost.h"
#include "pg/planner/scan/index_path.h"
#include "pg/server/expressions.h"

extern "C" {
#include "access/heapam.h"
#include "access/table.h"
#include "nodes/extensible.h"
#include "optimizer/appendinfo.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "parser/parsetree.h"
}

namespace rtreebulk::pg {
namespace {

bool has_placeholder(Node* node, void* context) {
  if (node == nullptr) return false;
  return IsA(node, PlaceHolderVar) || compat::walk_expression(node, has_placeholder, context);
}

bool needs_only_columns(const RelOptInfo* rel) {
  for (Node* output : Each<Node>(rel->reltarget->exprs)) {
    if (!IsA(output, Var)) return false;
  }
  for (const RestrictInfo* filter : Each<RestrictInfo>(rel->baserestrictinfo)) {
    auto* clause = reinterpret_cast<Node*>(filter->clause);
    if (contain_volatile_functions(clause) || has_placeholder(clause, nullptr)) return false;
  }
  return true;
}

// Another extension's path may give rows that are not in the table's own files.
bool has_ordinary_scans(PlannerInfo* root, RelOptInfo* rel) {
  const RangeTblEntry* entry = planner_rt_fetch(rel->relid, root);
  if (entry->rtekind != RTE_RELATION || entry->tablesample != nullptr ||
      !bms_is_empty(rel->lateral_relids) || IS_DUMMY_REL(rel)) {
    return false;
  }
  for (const Path* path : Each<Path>(rel->pathlist)) {
    if (IsA(path, CustomPath)) {
      const std::string_view name = reinterpret_cast<const CustomPath*>(path)->methods->CustomName;
      if (!name.starts_with("Rtree")) return false;
    }
    if (!entry->inh && (IsA(path, AppendPath) || IsA(path, MergeAppendPath))) return false;
  }
  for (const RestrictInfo* filter : Each<RestrictInfo>(rel->baserestrictinfo)) {
    if (filter->pseudoconstant) return false;
  }
  return true;
}

bool is_heap(const RangeTblEntry* entry) {
  Relation table = table_open(entry->relid, NoLock);
  const bool result = table->rd_tableam == GetHeapamTableAmRoutine();
  table_close(table, NoLock);
  return result;
}

bool are_alike(const IndexOptInfo* a, const IndexOptInfo* b) {
  return place_of(a).flavor == place_of(b).flavor && (a->ncolumns > 1) == (b->ncolumns > 1);
}

// False if some part of the relation has no fitting index.
bool add_indexes(IndexedTable& table, PlannerInfo* root, RelOptInfo* rel, Expr* key, int axes) {
  const RangeTblEntry* entry = planner_rt_fetch(rel->relid, root);
  if (!entry->inh) {
    IndexOptInfo* index = index_on(rel, key, axes);
    if (index == nullptr || !has_ordinary_scans(root, rel) || !is_heap(entry)) return false;
    table.indexes = lappend(table.indexes, index);
    table.tuples += rel->tuples;
    table.pages += rel->pages;
    table.index_pages += index->pages;
    return are_alike(index, table.first_index());
  }
  if (!has_ordinary_scans(root, rel)) return false;
  for (AppendRelInfo* link : Each<AppendRelInfo>(root->append_rel_list)) {
    RelOptInfo* child = root->simple_rel_array[link->child_relid];
    if (link->parent_relid != rel->relid || child == nullptr || IS_DUMMY_REL(child)) continue;
    Node* own_key = adjust_appendrel_attrs(root, reinterpret_cast<Node*>(key), 1, &link);
    if (!add_indexes(table, root, child, reinterpret_cast<Expr*>(own_key), axes)) return false;
  }
  return true;
}

}  // namespace

IndexOptInfo* index_on(const RelOptInfo* rel, Expr* key, int axes) {
  const auto rank = [&](IndexOptInfo* index) {
    const bool is_flat = place_of(index).flavor == Flavor::kGeometry2d;
    return std::tuple(is_flat == (axes == 2), other_keys_in_use(index), -index->ncolumns);
  };
  IndexOptInfo* best = nullptr;
  for (IndexOptInfo* index : Each<IndexOptInfo>(rel->indexlist)) {
    if (!is_rtreebulk(index) || index->hypothetical || (index->indpred != NIL && !index->predOK) ||
        !match_index_to_operand(reinterpret_cast<Node*>(key), place_of(index).column, index)) {
      continue;
    }
    if (best == nullptr || rank(index) >= rank(best)) best = index;
  }
  return best;
}

IndexedTable* find_indexed_table(PlannerInfo* root, RelOptInfo* rel, Expr* key, int axes) {
  IndexedTable table{rel, NIL, 0, 0, 0};
  if (!add_indexes(table, root, rel, key, axes) || table.indexes == NIL ||
      !needs_only_columns(rel)) {
    return nullptr;
  }
  table.tuples = std::max(table.tuples, rel->rows);
  return new (palloc(sizeof table)) IndexedTable(table);
}

Path* plain_scan_of(PlannerInfo* root, const IndexedTable& table) {
  if (table.first_index()->rel == table.rel)
    return create_seqscan_path(root, table.rel, nullptr, 0);
  List* scans = NIL;
  for (const IndexOptInfo* index : Each<IndexOptInfo>(table.indexes)) {
    scans = lappend(scans, create_seqscan_path(root, index->rel, nullptr, 0));
  }
  return &create_append_path(root, table.rel, scans, NIL, NIL, nullptr, 0, false, -1)->path;
}

List* in_safe_order(PlannerInfo* root, const List* infos) {
  const auto rank = [&](RestrictInfo* info) {
    QualCost cost;
    cost_qual_eval_node(&cost, reinterpret_cast<Node*>(info), root);
    return std::pair(info->security_level, cost.per_tuple);
  };
  List* ordered = NIL;
  for (RestrictInfo* info : Each<RestrictInfo>(infos)) {
    int at = 0;
    for (RestrictInfo* placed : Each<RestrictInfo>(ordered)) {
      at += rank(placed) <= rank(info) ? 1 : 0;
    }
    ordered = list_insert_nth(ordered, at, info);
  }
  return ordered;
}

List* filters_of(PlannerInfo* root, const RelOptInfo* table) {
  List* filters = NIL;
  for (RestrictInfo* info : Each<RestrictInfo>(in_safe_order(root, table->baserestrictinfo))) {
    filters = lappend(filters, info->clause);
  }
  return filters;
}

}  // namespace rtreebulk::pg
