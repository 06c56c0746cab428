// Stands for an extension that routes rows through the planner: whatever a statement would do to a
// table T, it does to the table T_shard, if there is one.
#include "postgres.h"

#include "catalog/namespace.h"
#include "fmgr.h"
#include "nodes/makefuncs.h"
#include "optimizer/planner.h"
#include "parser/parse_relation.h"
#include "utils/lsyscache.h"

PG_MODULE_MAGIC;

static planner_hook_type next_planner;

static void route(Query* query) {
  ListCell* cell;
  foreach (cell, query->cteList) route((Query*)lfirst_node(CommonTableExpr, cell)->ctequery);
  foreach (cell, query->rtable) {
    RangeTblEntry* entry = lfirst(cell);
    if (entry->rtekind == RTE_SUBQUERY) route(entry->subquery);
    if (entry->rtekind != RTE_RELATION) continue;
    RangeVar* name = makeRangeVar(get_namespace_name(get_rel_namespace(entry->relid)),
                                  psprintf("%s_shard", get_rel_name(entry->relid)), -1);
    const Oid shard = RangeVarGetRelid(name, entry->rellockmode, true);
    if (!OidIsValid(shard)) continue;
#if PG_VERSION_NUM >= 160000
    getRTEPermissionInfo(query->rteperminfos, entry)->relid = shard;
#endif
    entry->relid = shard;
  }
}

static PlannedStmt* plan(Query* query, const char* text, int options, ParamListInfo parameters) {
  route(query);
  return next_planner(query, text, options, parameters);
}

PGDLLEXPORT void _PG_init(void);
void _PG_init(void) {
  next_planner = planner_hook != NULL ? planner_hook : standard_planner;
  planner_hook = plan;
}
