// The callbacks of scans.
#include "pg/am/access_method.h"

#include "pg/am/search.h"
#include "pg/server/guard.h"

extern "C" {
#include "utils/memutils.h"
}

namespace rtreebulk::pg {
namespace {

Search& scan_of(IndexScanDesc scan) { return static_cast<Search&>(OpenScan::of(scan)); }

}  // namespace

IndexScanDesc begin_scan(Relation index, int keys, int order_bys) {
  IndexScanDesc scan = RelationGetIndexScan(index, keys, order_bys);
  MemoryContext context =
      AllocSetContextCreate(CurrentMemoryContext, "rtreebulk scan", ALLOCSET_SMALL_SIZES);
  scan->xs_orderbyvals =
      static_cast<Datum*>(MemoryContextAllocZero(context, order_bys * sizeof(Datum)));
  scan->xs_orderbynulls = static_cast<bool*>(MemoryContextAllocZero(context, order_bys));
  scan->opaque = static_cast<OpenScan*>(make_search(scan, context));
  return scan;
}

void rescan(IndexScanDesc scan, ScanKey keys, int /*key_count*/, ScanKey order_bys,
            int /*order_by_count*/) {
  if (keys != nullptr) std::copy_n(keys, scan->numberOfKeys, scan->keyData);
  if (order_bys != nullptr) std::copy_n(order_bys, scan->numberOfOrderBys, scan->orderByData);
  scan_of(scan).given_keys = keys;
  scan_of(scan).started = false;
}

bool get_tuple(IndexScanDesc scan, ScanDirection /*direction*/) {
  return from_server([&] { return scan_of(scan).next_tuple(); });
}

int64 get_bitmap(IndexScanDesc scan, TIDBitmap* bitmap) {
  return from_server([&] { return scan_of(scan).fill(bitmap); });
}

void end_scan(IndexScanDesc scan) {
  from_server([&] { scan_of(scan).finish(); });
  MemoryContextDelete(scan_of(scan).context);
}

}  // namespace rtreebulk::pg
