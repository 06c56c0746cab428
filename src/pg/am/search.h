// An index scan, an index-only scan or a bitmap scan under way. Its members throw C++ exceptions.
#pragma once

#include "pg/server/compat.h"

#include "pg/index/open_scan.h"

namespace rtreebulk::pg {

// Its own context frees it at the end of the scan or on an abort.
class Search : public OpenScan {
 public:
  explicit Search(MemoryContext context) : context(context) {}
  virtual bool next_tuple() = 0;
  virtual int64 fill(TIDBitmap* bitmap) = 0;
  virtual void finish() = 0;

  MemoryContext context;
  const ScanKeyData* given_keys = nullptr;
  bool started = false;
};

// Called straight from the server.
Search* make_search(IndexScanDesc scan, MemoryContext context);

}  // namespace rtreebulk::pg
