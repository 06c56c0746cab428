// Refuses columns that no rtreebulk index can have, as soon as the index is in the catalogs. The
// build would be too late: a partitioned index has none, and CREATE INDEX CONCURRENTLY would leave
// an invalid index behind.
#include "pg/am/access_method.h"

#include <array>
#include <utility>

#include "pg/index/index.h"
#include "pg/server/stored_row.h"

extern "C" {
#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_index.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
}

namespace rtreebulk::pg {
namespace {

object_access_hook_type next_hook = nullptr;

// The index's row in pg_index is too new for the caches.
void check_columns(Relation index) {
  Relation catalog = table_open(IndexRelationId, AccessShareLock);
  ScanKeyData by_oid;
  ScanKeyInit(&by_oid, Anum_pg_index_indexrelid, BTEqualStrategyNumber, F_OIDEQ,
              ObjectIdGetDatum(RelationGetRelid(index)));
  SysScanDesc scan = systable_beginscan(catalog, IndexRelidIndexId, true, SnapshotSelf, 1, &by_oid);
  if (HeapTuple row = systable_getnext(scan)) {
    bool isnull = false;
    const auto* classes = reinterpret_cast<const oidvector*>(DatumGetPointer(
        column_of_stored_row(row, Anum_pg_index_indclass, RelationGetDescr(catalog), &isnull)));
    std::array<Oid, INDEX_MAX_KEYS> families{};
    std::array<Oid, INDEX_MAX_KEYS> types{};
    const size_t keys = reinterpret_cast<Form_pg_index>(GETSTRUCT(row))->indnkeyatts;
    for (size_t i = 0; i < keys; ++i) {
      get_opclass_opfamily_and_input_type(classes->values[i], &families[i], &types[i]);
    }
    describe(RelationGetDescr(index), std::span(families).first(keys), types.data());
  }
  systable_endscan(scan);
  table_close(catalog, AccessShareLock);
}

void object_access(ObjectAccessType access, Oid catalog, Oid object, int column, void* argument) {
  if (next_hook != nullptr) next_hook(access, catalog, object, column, argument);
  if (access != OAT_POST_CREATE || catalog != RelationRelationId || column != 0) return;
  Relation created = RelationIdGetRelation(object);
  if (created == nullptr) return;
  const FormData_pg_class& form = *created->rd_rel;
  if ((form.relkind == RELKIND_INDEX || form.relkind == RELKIND_PARTITIONED_INDEX) &&
      is_rtreebulk(GetIndexAmRoutineByAmId(form.relam, false))) {
    check_columns(created);
  }
  RelationClose(created);
}

}  // namespace

void install_definition_check() { next_hook = std::exchange(object_access_hook, object_access); }

}  // namespace rtreebulk::pg
