#include "pg/planner/join/row_identity.h"

#include "pg/planner/join/join_path.h"

extern "C" {
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/tlist.h"
}

namespace rtreebulk::pg {
namespace {

bool is_row_identity(const Expr* column) {
  return IsA(column, Var) && reinterpret_cast<const Var*>(column)->varno == ROWID_VAR;
}

bool has_row_identity(const List* columns) {
  for (const Expr* column : Each<Expr>(columns)) {
    if (is_row_identity(column)) return true;
  }
  return false;
}

}  // namespace

bool can_replace_row_identity(const PlannerInfo* root, const RelOptInfo* rel) {
  if (root->row_identity_vars == NIL || !has_row_identity(rel->reltarget->exprs)) return true;
  for (const RowIdentityVarInfo* info : Each<RowIdentityVarInfo>(root->row_identity_vars)) {
    if (info->rowidvar->varattno >= 0) return false;
  }
  return bms_is_member(root->parse->resultRelation, rel->relids);
}

List* with_row_identity_replaced(const PlannerInfo* root, List* columns) {
  if (root->row_identity_vars == NIL || !has_row_identity(columns)) return columns;
  List* replaced = NIL;
  for (Expr* column : Each<Expr>(columns)) {
    if (is_row_identity(column)) {
      const auto* info = static_cast<RowIdentityVarInfo*>(
          list_nth(root->row_identity_vars, reinterpret_cast<Var*>(column)->varattno - 1));
      auto* own = static_cast<Var*>(copyObjectImpl(info->rowidvar));
      own->varno = root->parse->resultRelation;
      // If the statement names the column too, both must be written alike.
      const int named = find_column(columns, &own->xpr);
      column = named < 0 ? &own->xpr : static_cast<Expr*>(list_nth(columns, named));
    }
    replaced = lappend(replaced, column);
  }
  return replaced;
}

Path* passing_row_identity(PlannerInfo* root, Path* scan) {
  List* columns = with_row_identity_replaced(root, scan->pathtarget->exprs);
  if (columns == scan->pathtarget->exprs) return scan;
  scan->pathtarget = copy_pathtarget(scan->pathtarget);
  scan->pathtarget->exprs = columns;
  return &create_append_path(root, scan->parent, list_make1(scan), NIL, NIL, nullptr, 0, false, -1)
              ->path;
}

}  // namespace rtreebulk::pg
