// Lets ST_EstimatedExtent read an rtreebulk index, as it reads a GiST one.
//
// The function manager shows a hook its private lookup of a function just before the call, and the
// hook puts a wrapper there. So PostGIS's catalog entry, its privileges and the role that it runs
// as stay what they are.
#include "pg/index/extent.h"

#include <utility>

#include "pg/batch/pending.h"
#include "pg/gist/install.h"
#include "pg/server/guard.h"

extern "C" {
#include "access/genam.h"
#include "access/htup_details.h"
#include "access/relation.h"
#include "access/xlog.h"
#include "catalog/dependency.h"
#include "catalog/namespace.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_language.h"
#include "commands/extension.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"
#include "utils/syscache.h"
}

namespace rtreebulk::pg {
namespace {

needs_fmgr_hook_type next_needs_hook = nullptr;
fmgr_hook_type next_hook = nullptr;
PGFunction postgis_function = nullptr;  // One C function serves all its signatures.

bool is_estimated_extent(Oid function) {
  HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
  if (!HeapTupleIsValid(tuple)) return false;
  const auto* form = reinterpret_cast<Form_pg_proc>(GETSTRUCT(tuple));
  const bool fits = strcmp(NameStr(form->proname), "st_estimatedextent") == 0 &&
                    form->prolang == ClanguageId && form->proisstrict;
  ReleaseSysCache(tuple);
  if (!fits) return false;
  const Oid extension = getExtensionOfObject(ProcedureRelationId, function);
  return OidIsValid(extension) && extension == get_extension_oid("postgis", true);
}

// Some releases of PostGIS run the function as its owner, so the session's role is asked too.
bool hides_rows(Oid table) {
  return check_enable_rls(table, InvalidOid, true) == RLS_ENABLED ||
         check_enable_rls(table, GetOuterUserId(), true) == RLS_ENABLED;
}

// An index that holds all of the table's rows by this column, or null.
Relation open_index_on(Relation table, const char* column) {
  if (RELATION_IS_OTHER_TEMP(table) || (RecoveryInProgress() && !RelationIsPermanent(table))) {
    return nullptr;
  }
  const AttrNumber number = get_attnum(RelationGetRelid(table), column);
  if (number <= 0) return nullptr;
  const List* indexes = RelationGetIndexList(table);
  for (int i = 0; i < list_length(indexes); ++i) {
    Relation index = index_open(list_nth_oid(indexes, i), AccessShareLock);
    if (is_rtreebulk(index->rd_indam) && index->rd_index->indisvalid &&
        place_column_of(index) == number &&
        heap_attisnull(index->rd_indextuple, Anum_pg_index_indpred, nullptr)) {
      return index;
    }
    index_close(index, AccessShareLock);
  }
  return nullptr;
}

// False unless each of the tables that can have rows has an index.
bool read_extent(const List* tables, const char* column, std::optional<Rectangle>& extent) {
  bool has_read = false;
  for (int i = 0; i < list_length(tables); ++i) {
    Relation table = relation_open(list_nth_oid(tables, i), NoLock);
    const bool is_partitioned = table->rd_rel->relkind == RELKIND_PARTITIONED_TABLE;
    Relation index = is_partitioned ? nullptr : open_index_on(table, column);
    relation_close(table, NoLock);
    if (is_partitioned) continue;
    if (index == nullptr) return false;
    from_server([&] { flush_pending(RelationGetRelid(index)); });
    if (const auto part = extent_of(index)) extent = part->with(extent.value_or(*part));
    index_close(index, NoLock);
    has_read = true;
  }
  return has_read;
}

// PostGIS raises whatever errors it has for this call, but its warning of missing statistics is
// beside the point.
void let_postgis_check(FunctionCallInfo fcinfo) {
  const int for_client = std::exchange(client_min_messages, ERROR);
  const int for_log = std::exchange(log_min_messages, std::max(log_min_messages, ERROR));
  PG_TRY();
  { postgis_function(fcinfo); }
  PG_FINALLY();
  {
    client_min_messages = for_client;
    log_min_messages = for_log;
  }
  PG_END_TRY();
}

// The arguments are ([schema,] table, column [, parent_only]).
Datum estimated_extent(PG_FUNCTION_ARGS) {
  const auto name = [&](int argument) { return text_to_cstring(PG_GETARG_TEXT_PP(argument)); };
  const int first = PG_NARGS() > 2 ? 1 : 0;
  const Oid table = RangeVarGetRelid(makeRangeVar(first > 0 ? name(0) : nullptr, name(first), -1),
                                     AccessShareLock, true);
  if (!OidIsValid(table) || hides_rows(table)) return postgis_function(fcinfo);
  const bool parent_only = PG_NARGS() > 3 && PG_GETARG_BOOL(3);
  const List* tables =
      parent_only ? lappend_oid(NIL, table) : find_all_inheritors(table, AccessShareLock, nullptr);
  std::optional<Rectangle> extent;
  if (!read_extent(tables, name(first + 1), extent)) return postgis_function(fcinfo);
  let_postgis_check(fcinfo);
  return return_extent(fcinfo, extent);
}

bool needs_hook(Oid function) {
  return (next_needs_hook != nullptr && next_needs_hook(function)) || is_estimated_extent(function);
}

void at_call(FmgrHookEventType event, FmgrInfo* function, Datum* state) {
  if (next_hook != nullptr) next_hook(event, function, state);
  if (event == FHET_START && function->fn_addr != estimated_extent && function->fn_nargs >= 2 &&
      is_estimated_extent(function->fn_oid)) {
    postgis_function = std::exchange(function->fn_addr, estimated_extent);
  }
}

}  // namespace

void install_estimated_extent() {
  next_needs_hook = std::exchange(needs_fmgr_hook, needs_hook);
  next_hook = std::exchange(fmgr_hook, at_call);
}

}  // namespace rtreebulk::pg
