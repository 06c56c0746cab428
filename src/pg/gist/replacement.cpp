// With rtreebulk.replace_gist on, CREATE INDEX ... USING gist builds an rtreebulk index.
#include "pg/gist/counterpart.h"

#include <utility>

#include "pg/gist/install.h"
#include "pg/index/index.h"

extern "C" {
#include "access/genam.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/partition.h"
#include "catalog/pg_am.h"
#include "commands/defrem.h"
#include "commands/extension.h"
#include "commands/tablecmds.h"
#include "tcop/utility.h"
#include "utils/lsyscache.h"
}

namespace rtreebulk::pg {
namespace {

bool replace_gist = false;
ProcessUtility_hook_type next_hook = nullptr;

// Not the statements that the server makes up for constraints, partitions and LIKE, which copy an
// index that is there. Nor those of pg_upgrade, which brings GiST's files along.
bool is_users_gist_statement(const Node* statement) {
  if (!IsA(statement, IndexStmt) || creating_extension || IsBinaryUpgrade || XactReadOnly) {
    return false;
  }
  const auto* index = reinterpret_cast<const IndexStmt*>(statement);
  return strcmp(index->accessMethod, "gist") == 0 && !index->transformed && !index->isconstraint &&
         index->excludeOpNames == NIL;
}

// A tool that rebuilds an index by swapping files must get the kind that it asked for. Such tools
// work on a copy of the table in a schema of their extension. Where pg_repack rebuilds an index
// alone, it names the new one after the old one's OID.
bool may_be_swapped(const IndexStmt* statement, Relation table) {
  const Oid schema = RelationGetNamespace(table);
  if (OidIsValid(getExtensionOfObject(NamespaceRelationId, schema))) return true;
  if (statement->idxname == nullptr) return false;
  const List* indexes = RelationGetIndexList(table);
  for (int i = 0; i < list_length(indexes); ++i) {
    if (strcmp(statement->idxname, psprintf("index_%u", list_nth_oid(indexes, i))) == 0)
      return true;
  }
  return false;
}

// An unfinished GiST index of the parent can be given only GiST indexes.
bool may_be_attached(Relation table) {
  if (!table->rd_rel->relispartition) return false;
  Relation parent =
      table_open(get_partition_parent(RelationGetRelid(table), true), AccessShareLock);
  const List* indexes = RelationGetIndexList(parent);
  bool waits = false;
  for (int i = 0; i < list_length(indexes) && !waits; ++i) {
    Relation index = index_open(list_nth_oid(indexes, i), AccessShareLock);
    waits = index->rd_rel->relam == GIST_AM_OID && !index->rd_index->indisvalid;
    index_close(index, AccessShareLock);
  }
  table_close(parent, AccessShareLock);
  return waits;
}

bool may_replace_on(Oid table_id, const IndexStmt* statement) {
  const char kind = get_rel_relkind(table_id);
  if (kind != RELKIND_RELATION && kind != RELKIND_MATVIEW && kind != RELKIND_PARTITIONED_TABLE) {
    return false;
  }
  Relation table = table_open(table_id, NoLock);
  const bool name_is_taken =
      statement->idxname != nullptr &&
      OidIsValid(get_relname_relid(statement->idxname, RelationGetNamespace(table)));
  const bool may =
      (table->rd_tableam == nullptr || table->rd_tableam == GetHeapamTableAmRoutine()) &&
      !name_is_taken && !may_be_swapped(statement, table) && !may_be_attached(table);
  table_close(table, NoLock);
  return may;
}

// Takes the lock that the statement will take, after the same check of ownership.
PlannedStmt* replacement_for(PlannedStmt* planned, const char* text) {
  const auto* gist = reinterpret_cast<IndexStmt*>(planned->utilityStmt);
  const Oid method = get_index_am_oid("rtreebulk", true);
  if (!OidIsValid(method)) return planned;
  const Oid table = RangeVarGetRelidExtended(
      gist->relation, gist->concurrent ? ShareUpdateExclusiveLock : ShareLock, RVR_MISSING_OK,
      RangeVarCallbackOwnsRelation, nullptr);
  if (!OidIsValid(table) || !may_replace_on(table, gist)) return planned;
  IndexStmt* ours = counterpart_of(gist, table, method, text);
  if (ours == nullptr) return planned;
  ereport(NOTICE,
          errmsg("using rtreebulk in place of gist for an index on \"%s\"", get_rel_name(table)),
          errhint("SET rtreebulk.replace_gist = off to get a GiST index."));
  auto* replaced = new (palloc(sizeof(PlannedStmt))) PlannedStmt(*planned);
  replaced->utilityStmt = reinterpret_cast<Node*>(ours);
  return replaced;
}

void process_utility(PlannedStmt* statement, const char* text, bool read_only_tree,
                     ProcessUtilityContext context, ParamListInfo parameters,
                     QueryEnvironment* environment, DestReceiver* destination,
                     QueryCompletion* completion) {
  if (replace_gist && is_users_gist_statement(statement->utilityStmt)) {
    statement = replacement_for(statement, text);
  }
  (next_hook != nullptr ? next_hook : standard_ProcessUtility)(
      statement, text, read_only_tree, context, parameters, environment, destination, completion);
}

}  // namespace

void install_gist_replacement() {
  DefineCustomBoolVariable(
      "rtreebulk.replace_gist", "Makes CREATE INDEX ... USING gist build an rtreebulk index.",
      "Only an index that rtreebulk can serve is replaced. The library must be preloaded.",
      &replace_gist, false, PGC_USERSET, 0, nullptr, nullptr, nullptr);
  next_hook = std::exchange(ProcessUtility_hook, process_utility);
}

}  // namespace rtreebulk::pg
