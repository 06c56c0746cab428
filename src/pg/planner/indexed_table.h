// Tables that a node of ours can read through an rtreebulk index, in place of the server's scan.
// Everything here calls the server unguarded.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

// The relation's rtreebulk index on `key`, or null. Of several, the one with so many axes, and then
// the one whose other keys the query has most use for.
IndexOptInfo* index_on(const RelOptInfo* rel, Expr* key, int axes);

// A heap that no other extension reads in its own way, or a parent of such, all with an index of
// one kind. The query needs only columns of it, system columns and the whole row included. A filter
// may be evaluated twice for a row, or not at all.
struct IndexedTable {
  RelOptInfo* rel;
  List* indexes;  // Of IndexOptInfo: its own, or those of the partitions that are not pruned.
  double tuples;
  double pages;
  double index_pages;

  [[nodiscard]] IndexOptInfo* first_index() const {
    return static_cast<IndexOptInfo*>(linitial(indexes));
  }
};
// Null if the relation is none.
IndexedTable* find_indexed_table(PlannerInfo* root, RelOptInfo* rel, Expr* key, int axes);

// A sequential scan of the table, or an Append of one for each index, in their order.
Path* plain_scan_of(PlannerInfo* root, const IndexedTable& table);

// Whether row security, or a security barrier view that is being changed, hides rows of the table.
inline bool has_policy(const PlannerInfo* root, const RelOptInfo* table) {
  return table->baserestrict_min_security < root->qual_security_level;
}

// A policy's conditions come before anything that could leak a row; otherwise the cheap ones do.
// Among equals the order is the statement's. Both lists are of RestrictInfo.
List* in_safe_order(PlannerInfo* root, const List* infos);
// The clauses of the table's own conditions, in that order.
List* filters_of(PlannerInfo* root, const RelOptInfo* table);

}  // namespace rtreebulk::pg
