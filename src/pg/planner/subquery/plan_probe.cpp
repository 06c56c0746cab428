// Turns a subquery's scan into a probe.
#include "pg/planner/subquery/probe_shape.h"
#include "pg/server/expressions.h"

extern "C" {
#include "access/sysattr.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/paramassign.h"
#include "optimizer/tlist.h"
}

namespace rtreebulk::pg::probe {
namespace {

template <class T>
T* copy_of(const T* node) {
  return static_cast<T*>(copyObjectImpl(node));
}

List* columns_of(const ProbeShape& shape) {
  const RelOptInfo* table = shape.scan.table;
  Var* ctid = makeVar(static_cast<int>(table->relid), SelfItemPointerAttributeNumber, TIDOID, -1,
                      InvalidOid, 0);
  List* readers = list_make4(ctid, table->reltarget->exprs, shape.conditions, shape.plan.distance);
  return add_to_flat_tlist(NIL, pull_var_clause(reinterpret_cast<Node*>(readers), 0));
}

// The server has a scan give all the table's columns where that saves it a projection. The plan
// above knows them by their places.
List* without_unused(const List* targets, List* columns) {
  List* kept = NIL;
  for (TargetEntry* target : Each<TargetEntry>(targets)) {
    target = flatCopyTargetEntry(target);
    if (IsA(target->expr, Var) && tlist_member(target->expr, columns) == nullptr) {
      const auto* unused = reinterpret_cast<Var*>(target->expr);
      target->expr = reinterpret_cast<Expr*>(
          makeNullConst(unused->vartype, unused->vartypmod, unused->varcollid));
    }
    kept = lappend(kept, target);
  }
  return kept;
}

void give_columns(Plan* plain, List* columns, Expr* distance) {
  plain->targetlist = copy_of(columns);
  if (!IsA(plain, Sort)) return;
  const auto place = static_cast<AttrNumber>(list_length(columns) + 1);
  plain->targetlist =
      lappend(plain->targetlist, makeTargetEntry(copy_of(distance), place, nullptr, false));
  plain->lefttree->targetlist = copy_of(plain->targetlist);
  reinterpret_cast<Sort*>(plain)->sortColIdx[0] = place;
}

}  // namespace

int link_of(ProbeShape& shape) {
  if (shape.plan.link < 0) shape.plan.link = assign_special_exec_param(shape.scan.root);
  return shape.plan.link;
}

CustomScan* plan_probe(ProbeShape& shape, List* targets, Plan* plain) {
  CustomScan* scan = makeNode(CustomScan);
  Plan& plan = scan->scan.plan;
  plan = *plain;
  NodeSetTag(scan, T_CustomScan);
  plan.lefttree = nullptr;
  plain->initPlan = NIL;
  scan->custom_scan_tlist = columns_of(shape);
  plan.targetlist = without_unused(targets, scan->custom_scan_tlist);
  plan.qual = shape.conditions;
  give_columns(plain, scan->custom_scan_tlist, shape.plan.distance);

  scan->scan.scanrelid = shape.scan.table->relid;
  scan->custom_relids = shape.scan.table->relids;
  scan->flags = CUSTOMPATH_SUPPORT_PROJECTION;
  scan->custom_plans = list_make1(plain);
  scan->methods = &probe_scan_methods;
  link_of(shape);
  shape.plan.store_in(scan);
  return scan;
}

}  // namespace rtreebulk::pg::probe
