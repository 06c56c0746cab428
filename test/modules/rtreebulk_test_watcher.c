// Stands for an extension that takes part in the changes of some tables, and reads their plans for
// that: it puts a node of its own above every change of a table whose name begins with "watched".
#include "postgres.h"

#include "fmgr.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

PG_MODULE_MAGIC;

static planner_hook_type next_planner;
static set_rel_pathlist_hook_type next_path_hook;

static bool is_watched(const PlannedStmt* planned) {
  if (!IsA(planned->planTree, ModifyTable) || planned->hasReturning) return false;
  const List* changed = ((const ModifyTable*)planned->planTree)->resultRelations;
  const char* name = get_rel_name(rt_fetch(linitial_int(changed), planned->rtable)->relid);
  return strncmp(name, "watched", strlen("watched")) == 0;
}

static PlannedStmt* plan(Query* query, const char* text, int options, ParamListInfo parameters) {
  PlannedStmt* planned = next_planner(query, text, options, parameters);
  if (is_watched(planned)) {
    Result* above = makeNode(Result);
    above->plan.lefttree = planned->planTree;
    planned->planTree = &above->plan;
  }
  return planned;
}

// It could read the paths of every table, too.
static void see_paths(PlannerInfo* root, RelOptInfo* table, Index number, RangeTblEntry* entry) {
  if (next_path_hook != NULL) next_path_hook(root, table, number, entry);
}

PGDLLEXPORT void _PG_init(void);
void _PG_init(void) {
  next_planner = planner_hook != NULL ? planner_hook : standard_planner;
  planner_hook = plan;
  next_path_hook = set_rel_pathlist_hook;
  set_rel_pathlist_hook = see_paths;
}
