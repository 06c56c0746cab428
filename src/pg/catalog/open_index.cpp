#include "pg/catalog/open_index.h"

#include "pg/batch/pending.h"
#include "pg/catalog/permissions.h"
#include "pg/catalog/routing.h"
#include "pg/index/keys.h"
#include "pg/server/guard.h"

extern "C" {
#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "catalog/objectaddress.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"
}

namespace rtreebulk::pg {
namespace {

void* stored_tree(Relation index, AttrNumber column) {
  bool isnull = false;
  const Datum stored = SysCacheGetAttr(INDEXRELID, index->rd_indextuple, column, &isnull);
  return isnull ? nullptr : stringToNode(TextDatumGetCString(stored));
}

// Columns are numbered from FirstLowInvalidHeapAttributeNumber.
Bitmapset* indexed_columns(Relation index) {
  Bitmapset* columns = nullptr;
  for (int i = 0; i < IndexRelationGetNumberOfAttributes(index); ++i) {
    const AttrNumber column = index->rd_index->indkey.values[i];
    if (column != 0) columns = bms_add_member(columns, column - FirstLowInvalidHeapAttributeNumber);
  }
  pull_varattnos(reinterpret_cast<Node*>(stored_expressions(index)), 1, &columns);
  pull_varattnos(reinterpret_cast<Node*>(stored_predicate(index)), 1, &columns);
  return columns;
}

}  // namespace

Oid table_of_index(Oid index) {
  HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(index));
  if (!HeapTupleIsValid(tuple)) {
    ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
            errmsg("relation with OID %u does not exist", index));
  }
  const FormData_pg_class form = *reinterpret_cast<Form_pg_class>(GETSTRUCT(tuple));
  ReleaseSysCache(tuple);
  const bool is_index = form.relkind == RELKIND_INDEX || form.relkind == RELKIND_PARTITIONED_INDEX;
  if (!is_index || !is_rtreebulk(GetIndexAmRoutineByAmId(form.relam, false))) {
    ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
            errmsg("\"%s\" is not an rtreebulk index", NameStr(form.relname)),
            errhint("Name an index that was made with CREATE INDEX ... USING rtreebulk."));
  }
  if (form.relkind == RELKIND_PARTITIONED_INDEX) {
    ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
            errmsg("\"%s\" is a partitioned index", NameStr(form.relname)),
            errhint("Name the index of one partition; pg_partition_tree() lists them."));
  }
  return IndexGetRelation(index, false);
}

OpenIndex open_index(Oid index, LOCKMODE table_lock, LOCKMODE index_lock) {
  OpenIndex opened{};
  opened.table = table_open(table_of_index(index), table_lock);
  opened.index = index_open(index, index_lock);
  const char* name = RelationGetRelationName(opened.index);
  if (!is_rtreebulk(opened.index->rd_indam) ||
      opened.index->rd_index->indrelid != RelationGetRelid(opened.table)) {
    ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
            errmsg("index \"%s\" was replaced while it was being opened", name));
  }
  if (RELATION_IS_OTHER_TEMP(opened.index)) {
    ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
            errmsg("cannot access temporary indexes of other sessions"));
  }
  if (!opened.index->rd_index->indisvalid) {
    ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
            errmsg("index \"%s\" is not valid", name), errhint("Please REINDEX it."));
  }
  if (RecoveryInProgress() && !RelationIsPermanent(opened.index)) {
    ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
            errmsg("cannot access unlogged index \"%s\" during recovery", name));
  }
  opened.shape = shape_of(opened.index);
  from_server([&] { flush_pending(index); });
  return opened;
}

void close_index(const OpenIndex& opened) {
  index_close(opened.index, NoLock);
  table_close(opened.table, NoLock);
}

const char* qualified_name_of(Relation table) {
  return quote_qualified_identifier(get_namespace_name(RelationGetNamespace(table)),
                                    RelationGetRelationName(table));
}

int declared_srid(const OpenIndex& opened) {
  return srid_of_modifier(
      TupleDescAttr(RelationGetDescr(opened.index), opened.shape.place)->atttypmod);
}

void require_index_usable_by_old_snapshots(const OpenIndex& opened) {
  if (!IsolationUsesXactSnapshot() || !opened.index->rd_index->indcheckxmin) return;
  const TransactionId built_by = HeapTupleHeaderGetXmin(opened.index->rd_indextuple->t_data);
  if (!TransactionIdIsCurrentTransactionId(built_by) &&
      !XidInMVCCSnapshot(built_by, GetTransactionSnapshot())) {
    return;
  }
  ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
          errmsg("index \"%s\" is newer than this transaction's snapshot",
                 RelationGetRelationName(opened.index)),
          errhint("Use the index in a transaction that starts after its build has committed."));
}

void require_populated(const OpenIndex& opened) {
  if (RelationIsScannable(opened.table)) return;
  ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
          errmsg("materialized view \"%s\" has not been populated",
                 RelationGetRelationName(opened.table)),
          errhint("Use the REFRESH MATERIALIZED VIEW command."));
}

// An index of a constant names no column, but still tells of all rows.
void require_select_on_indexed_columns(const OpenIndex& opened) {
  const Oid table = RelationGetRelid(opened.table);
  const Bitmapset* columns = indexed_columns(opened.index);
  if (bms_is_empty(columns) && pg_class_aclcheck(table, GetUserId(), ACL_SELECT) != ACLCHECK_OK) {
    aclcheck_error(ACLCHECK_NO_PRIV, get_relkind_objtype(opened.table->rd_rel->relkind),
                   RelationGetRelationName(opened.table));
  }
  require_permission_to_read(opened.table, columns);
}

OpenIndex open_index_to_inspect(Oid index) {
  const OpenIndex opened = open_index(index, AccessShareLock, AccessShareLock);
  require_some_rows_in_own_file(opened.table);
  require_select_on_indexed_columns(opened);
  if (check_enable_rls(RelationGetRelid(opened.table), InvalidOid, true) == RLS_ENABLED) {
    ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
            errmsg("permission denied for index \"%s\"", RelationGetRelationName(opened.index)),
            errdetail("Table \"%s\" has row-level security, and the index describes all its rows.",
                      RelationGetRelationName(opened.table)),
            errhint("Use a role that the table's policies do not apply to."));
  }
  return opened;
}

List* stored_expressions(Relation index) {
  return static_cast<List*>(stored_tree(index, Anum_pg_index_indexprs));
}

List* stored_predicate(Relation index) {
  void* predicate = stored_tree(index, Anum_pg_index_indpred);
  return predicate == nullptr ? NIL : lappend(NIL, predicate);
}

// The list has one for each key that is not a column.
Expr* expression_of_place(const OpenIndex& opened) {
  const AttrNumber* columns = opened.index->rd_index->indkey.values;
  const auto earlier = std::count(columns, columns + opened.shape.place, 0);
  return static_cast<Expr*>(list_nth(stored_expressions(opened.index), static_cast<int>(earlier)));
}

OwnerScope become_owner_of(Relation table) {
  OwnerScope scope{};
  GetUserIdAndSecContext(&scope.user, &scope.security);
  SetUserIdAndSecContext(table->rd_rel->relowner, scope.security | SECURITY_RESTRICTED_OPERATION);
  scope.settings_level = NewGUCNestLevel();
  if (compat::kMaintenanceFixesSearchPath || !has_privs_of_role(scope.user, GetUserId())) {
    set_config_option("search_path", "pg_catalog, pg_temp", PGC_USERSET, PGC_S_SESSION,
                      GUC_ACTION_SAVE, true, 0, false);
  }
  return scope;
}

void leave(const OwnerScope& scope) {
  AtEOXact_GUC(false, scope.settings_level);
  SetUserIdAndSecContext(scope.user, scope.security);
}

}  // namespace rtreebulk::pg
