// rtree_flush()
#include "pg/catalog/open_index.h"

#include "pg/catalog/routing.h"
#include "pg/index/buffer_store.h"
#include "pg/server/guard.h"

extern "C" {
#include "tcop/utility.h"
#include "utils/lsyscache.h"
}

RTREEBULK_SQL_FUNCTION(rtree_flush) {
  using namespace rtreebulk;
  const Oid index = PG_GETARG_OID(0);
  PreventCommandIfReadOnly("rtree_flush()");
  if (!pg::compat::owns_relation(pg::table_of_index(index), GetUserId())) {
    aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_INDEX, get_rel_name(index));
  }
  const pg::OpenIndex opened = pg::open_index(index, RowExclusiveLock, RowExclusiveLock);
  pg::require_some_rows_in_own_file(opened.table);
  const uint64_t moved = pg::from_server([&] {
    return pg::with_dimensions(opened.shape, [&]<int D>() {
      pg::BufferStore store(opened.index);
      Tree<D> tree(store, pg::limits_of<D>(opened.index, pg::kilobytes(maintenance_work_mem) / 4));
      return flush(tree, [] {});
    });
  });
  pg::close_index(opened);
  PG_RETURN_INT64(static_cast<int64>(moved));
}
