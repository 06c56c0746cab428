#include "pg/catalog/routing.h"

#include "pg/catalog/open_index.h"
#include "pg/server/expressions.h"

extern "C" {
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_relation.h"
#include "parser/parsetree.h"
#include "tcop/tcopprot.h"
#include "utils/memutils.h"
}

namespace rtreebulk::pg {
namespace {

struct Reads {
  bool own_file = false;
  bool something_else = false;

  [[nodiscard]] bool only_own_file() const { return own_file && !something_else; }
};

void add_reads(const PlannedStmt* planned, const Plan* plan, Oid table, Reads& reads) {
  if (plan == nullptr) return;
  const auto scanned = [&] {
    const Index entry = reinterpret_cast<const Scan*>(plan)->scanrelid;
    return entry == 0 ? InvalidOid : rt_fetch(entry, planned->rtable)->relid;
  };
  switch (nodeTag(plan)) {
    case T_SeqScan:
    case T_IndexScan:
    case T_IndexOnlyScan:
    case T_BitmapHeapScan:
      reads.own_file |= scanned() == table;
      break;
    case T_CustomScan:
      reads.something_else |= scanned() == table || scanned() == InvalidOid;
      break;
    case T_Append:
      for (const Plan* child : Each<Plan>(reinterpret_cast<const Append*>(plan)->appendplans)) {
        add_reads(planned, child, table, reads);
      }
      break;
    default:
      add_reads(planned, plan->lefttree, table, reads);
  }
}

// Plans "SELECT FROM table", "DELETE FROM ONLY table" or an UPDATE of it that sets nothing, without
// its row security and with no need to look up its name.
const PlannedStmt* plan_on_all_rows(Relation table, CmdType command) {
  const bool reads = command == CMD_SELECT;
  ParseState* parser = make_parsestate(nullptr);
  RangeTblRef* reference = makeNode(RangeTblRef);
  reference->rtindex =
      addRangeTableEntryForRelation(parser, table, reads ? AccessShareLock : RowExclusiveLock,
                                    nullptr, reads, reads)
          ->p_rtindex;
  Query* query = makeNode(Query);
  query->commandType = command;
  query->canSetTag = true;
  query->resultRelation = reads ? 0 : reference->rtindex;
  query->jointree = makeFromExpr(lappend(NIL, reference), nullptr);
  compat::take_range_table(query, parser);
  const char* verb = reads                   ? "SELECT FROM"
                     : command == CMD_DELETE ? "DELETE FROM ONLY"
                                             : "UPDATE ONLY";
  return planner(query, psprintf("%s %s", verb, qualified_name_of(table)), 0, nullptr);
}

// Planning leaves much behind, and a function may be called for each row of a query.
template <class Call>
auto in_own_memory(Call&& call) {
  MemoryContext own =
      AllocSetContextCreate(CurrentMemoryContext, "rtreebulk routing", ALLOCSET_DEFAULT_SIZES);
  MemoryContext outer = MemoryContextSwitchTo(own);
  const auto result = call();
  MemoryContextSwitchTo(outer);
  MemoryContextDelete(own);
  return result;
}

Reads reads_of(Relation table) {
  return in_own_memory([&] {
    const PlannedStmt* planned = plan_on_all_rows(table, CMD_SELECT);
    Reads reads;
    add_reads(planned, planned->planTree, RelationGetRelid(table), reads);
    return reads;
  });
}

// The planner simplifies the expressions of the table's indexes, which may run functions.
Reads reads_as_owner_of(Relation table) {
  const OwnerScope scope = become_owner_of(table);
  const Reads result = reads_of(table);
  leave(scope);
  return result;
}

[[noreturn]] void refuse(Relation table) {
  ereport(
      ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
      errmsg("table \"%s\" does not hold its own rows", RelationGetRelationName(table)),
      errdetail("Another extension sends its queries elsewhere, so its index lacks rows."),
      errhint("Use plain SQL, or name the index of a shard or chunk on the server that has it."));
}

Oid changed_by(const Query* query) { return rt_fetch(query->resultRelation, query->rtable)->relid; }

bool changes(const PlannedStmt* planned, const Plan* plan, Oid table) {
  if (plan == nullptr || !IsA(plan, ModifyTable)) return false;
  const List* results = reinterpret_cast<const ModifyTable*>(plan)->resultRelations;
  return list_length(results) == 1 &&
         rt_fetch(linitial_int(results), planned->rtable)->relid == table;
}

}  // namespace

void require_some_rows_in_own_file(Relation table) {
  if (!reads_as_owner_of(table).own_file) refuse(table);
}

void require_all_rows_in_own_file(Relation table) {
  if (!reads_as_owner_of(table).only_own_file()) refuse(table);
}

bool has_all_rows_in_own_file(Relation table) { return reads_of(table).only_own_file(); }

bool is_changed_by_server_alone(Relation table, CmdType command) {
  return in_own_memory([&] {
    const PlannedStmt* planned = plan_on_all_rows(table, command);
    if (!changes(planned, planned->planTree, RelationGetRelid(table))) return false;
    Reads reads;
    add_reads(planned, outerPlan(planned->planTree), RelationGetRelid(table), reads);
    return table->rd_rel->relkind == RELKIND_PARTITIONED_TABLE ? !reads.something_else
                                                               : reads.only_own_file();
  });
}

bool changes_own_files(const char* statement) {
  return in_own_memory([&] {
    auto* parsed = static_cast<RawStmt*>(linitial(pg_parse_query(statement)));
    List* queries = pg_analyze_and_rewrite_fixedparams(parsed, statement, nullptr, 0, nullptr);
    if (list_length(queries) != 1) return false;
    auto* query = static_cast<Query*>(linitial(queries));
    if (query->resultRelation == 0) return false;
    // The planner may change the query.
    const Oid table = changed_by(query);
    List* inner_tables = NIL;
    for (const CommonTableExpr* inner : Each<CommonTableExpr>(query->cteList)) {
      inner_tables = lappend_oid(inner_tables, changed_by(castNode(Query, inner->ctequery)));
    }
    const PlannedStmt* planned = planner(query, statement, 0, nullptr);
    for (const Plan* plan : Each<Plan>(planned->subplans)) {
      if (inner_tables != NIL && changes(planned, plan, linitial_oid(inner_tables))) {
        inner_tables = list_delete_first(inner_tables);
      }
    }
    return inner_tables == NIL && changes(planned, planned->planTree, table);
  });
}

}  // namespace rtreebulk::pg
