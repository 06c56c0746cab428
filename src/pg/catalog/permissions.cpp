#include "pg/catalog/permissions.h"

#include "pg/catalog/open_index.h"

extern "C" {
#include "access/sysattr.h"
#include "executor/executor.h"
#include "lib/stringinfo.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_relation.h"
#include "tcop/tcopprot.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
}

namespace rtreebulk::pg {
namespace {

void start_without_running(Query* query, const char* text) {
  QueryDesc* started = CreateQueryDesc(planner(query, text, 0, nullptr), text, GetActiveSnapshot(),
                                       InvalidSnapshot, None_Receiver, nullptr, nullptr, 0);
  ExecutorStart(started, EXEC_FLAG_EXPLAIN_ONLY);
  ExecutorEnd(started);
  FreeQueryDesc(started);
}

}  // namespace

// The query names the table without scanning it, as it would a view. To plan a scan would run the
// functions of the table's indexes as the caller.
void require_permission_to_read(Relation table, const Bitmapset* columns) {
  ParseState* parser = make_parsestate(nullptr);
  const int entry =
      addRangeTableEntryForRelation(parser, table, AccessShareLock, nullptr, false, false)
          ->p_rtindex;
  StringInfoData names;
  initStringInfo(&names);
  for (int bit = -1; (bit = bms_next_member(columns, bit)) >= 0;) {
    const auto column = static_cast<AttrNumber>(bit + FirstLowInvalidHeapAttributeNumber);
    markVarForSelectPriv(parser, makeVar(entry, column, InvalidOid, -1, InvalidOid, 0));
    appendStringInfo(
        &names, "%s%s", names.len > 0 ? ", " : "",
        column == 0 ? "*" : quote_identifier(get_attname(RelationGetRelid(table), column, false)));
  }
  Query* query = makeNode(Query);
  query->commandType = CMD_SELECT;
  query->canSetTag = true;
  query->jointree = makeFromExpr(NIL, nullptr);
  compat::take_range_table(query, parser);
  start_without_running(query,
                        psprintf("SELECT %s FROM ONLY %s", names.data, qualified_name_of(table)));
}

void require_permission_to_run(const char* statement) {
  auto* parsed = static_cast<RawStmt*>(linitial(pg_parse_query(statement)));
  const List* queries = pg_analyze_and_rewrite_fixedparams(parsed, statement, nullptr, 0, nullptr);
  start_without_running(static_cast<Query*>(linitial(queries)), statement);
}

}  // namespace rtreebulk::pg
