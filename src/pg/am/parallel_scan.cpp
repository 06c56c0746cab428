// Sets up what the participants of a parallel index scan share.
#include "pg/am/access_method.h"
#include "pg/server/shared_slices.h"

namespace rtreebulk::pg {

Size parallel_scan_size() { return sizeof(SharedSlices); }

void init_parallel_scan(void* shared) { static_cast<SharedSlices*>(shared)->init(); }

void reset_parallel_scan(IndexScanDesc scan) {
  static_cast<SharedSlices*>(compat::parallel_scan_state(scan))->reset();
}

}  // namespace rtreebulk::pg
