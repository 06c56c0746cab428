#include "pg/move/move.h"

#include <array>

#include "pg/catalog/routing.h"
#include "pg/server/result_row.h"

extern "C" {
#include "access/htup_details.h"
#include "access/xact.h"
#include "catalog/objectaddress.h"
#include "executor/executor.h"
#include "tcop/utility.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
}

namespace rtreebulk::pg {
namespace {

void deny(Oid table) {
  aclcheck_error(ACLCHECK_NO_PRIV, get_relkind_objtype(get_rel_relkind(table)),
                 get_rel_name(table));
}

bool has_on_table(Oid table, AclMode privilege) {
  return pg_class_aclcheck(table, GetUserId(), privilege) == ACLCHECK_OK;
}

void require_on_columns(Oid table, AclMode privilege, AclMaskHow how_many) {
  if (!has_on_table(table, privilege) &&
      pg_attribute_aclcheck_all(table, GetUserId(), privilege, how_many) != ACLCHECK_OK) {
    deny(table);
  }
}

// All that can be checked without a lock, so that a role without privileges never holds one.
// The executor has the last word, before any row moves.
void require_table_privileges(Oid source, Oid target, bool keeps_source) {
  for (const Oid table : {source, target}) {
    const Oid schema = get_rel_namespace(table);
    if (!compat::may_use_schema(schema, GetUserId())) {
      aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_SCHEMA, get_namespace_name(schema));
    }
  }
  require_on_columns(source, ACL_SELECT, ACLMASK_ALL);
  if (!keeps_source && !has_on_table(source, ACL_DELETE)) deny(source);
  require_on_columns(target, ACL_INSERT, ACLMASK_ANY);
}

// As for INSERT and DELETE, a read-only transaction may still change temporary tables.
void require_writable(const char* function, Oid table) {
  if (get_rel_persistence(table) != RELPERSISTENCE_TEMP) PreventCommandIfReadOnly(function);
  PreventCommandIfParallelMode(function);
  if (get_rel_relkind(table) != RELKIND_RELATION) {
    ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
            errmsg("cannot change materialized view \"%s\"", get_rel_name(table)),
            errhint("rtree_merge() can copy its rows, with keep_source => true."));
  }
}

void require_same_operator_class(const Move& move) {
  if (move.source.index->rd_opfamily[move.source.shape.place] ==
      move.target.index->rd_opfamily[move.target.shape.place]) {
    return;
  }
  ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
          errmsg("indexes \"%s\" and \"%s\" have different operator classes",
                 RelationGetRelationName(move.source.index),
                 RelationGetRelationName(move.target.index)),
          errhint("Index both tables with the same operator class."));
}

}  // namespace

void require_arguments(FunctionCallInfo fcinfo, std::initializer_list<const char*> names) {
  int at = 0;
  for (const char* name : names) {
    if (PG_ARGISNULL(at++)) {
      ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED), errmsg("%s must not be null", name));
    }
  }
}

Move begin_move(const char* function, Oid source_index, Oid target_index, bool keeps_source) {
  const Oid source = table_of_index(source_index);
  const Oid target = table_of_index(target_index);
  if (source == target) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("both indexes belong to the same table, \"%s\"", get_rel_name(source)),
            errhint("Name indexes of two different tables."));
  }
  require_writable(function, target);
  if (!keeps_source) require_writable(function, source);
  require_table_privileges(source, target, keeps_source);

  Move move{};
  move.function = function;
  move.keeps_source = keeps_source;
  // The table with the lower OID comes first, so that opposite calls queue and do not deadlock.
  const auto open_target = [&] {
    move.target = open_index(target_index, RowExclusiveLock, RowExclusiveLock);
  };
  if (target < source) open_target();
  move.source = open_index(source_index, keeps_source ? AccessShareLock : ShareRowExclusiveLock,
                           AccessShareLock);
  if (source < target) open_target();

  require_populated(move.source);
  require_all_rows_in_own_file(move.source.table);
  require_same_operator_class(move);
  move.columns = match_columns(move.source.table, move.target.table);
  if (!keeps_source) CheckCmdReplicaIdentity(move.source.table, CMD_DELETE);

  CommandCounterIncrement();
  PushCopiedSnapshot(GetTransactionSnapshot());
  UpdateActiveSnapshotCommandId();
  move.snapshot = RegisterSnapshot(GetActiveSnapshot());
  require_index_usable_by_old_snapshots(move.source);
  return move;
}

Datum end_move(const Move& move, const MoveCounts& counts, FunctionCallInfo fcinfo) {
  UnregisterSnapshot(move.snapshot);
  PopActiveSnapshot();
  CommandCounterIncrement();
  close_index(move.source);
  close_index(move.target);

  std::array values{UInt64GetDatum(counts.rows), UInt64GetDatum(counts.index.subtrees_grafted),
                    UInt64GetDatum(counts.index.subtrees_decomposed),
                    UInt64GetDatum(counts.index.entries_inserted)};
  return result_row(fcinfo, values);
}

bool has_plain_columns(const OpenIndex& opened) {
  return stored_predicate(opened.index) == NIL && stored_expressions(opened.index) == NIL;
}

}  // namespace rtreebulk::pg
