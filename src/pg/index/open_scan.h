// What a plan node may ask of the open index scan below it, beyond the access method's interface.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

// The `opaque` field of an rtreebulk scan points at one.
class OpenScan {
 public:
  virtual ~OpenScan() = default;

  // Passes over those next rows of an index-only scan that are known to be visible and to meet its
  // conditions, and returns their number. It raises no error.
  virtual int64 skip_vouched_rows() = 0;

  static OpenScan& of(IndexScanDesc scan) { return *static_cast<OpenScan*>(scan->opaque); }
};

}  // namespace rtreebulk::pg
