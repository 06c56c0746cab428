// Walks a whole index, for rtree_check() and rtree_stats().
#pragma once

#include "pg/server/compat.h"

#include "pg/catalog/open_index.h"
#include "pg/index/buffer_store.h"
#include "pg/server/guard.h"
#include "rtreebulk/storage/survey.h"

extern "C" {
#include "access/xlog.h"
}

namespace rtreebulk::pg {

// Called straight from the server. Bulk writers wait meanwhile, except on a standby, where the lock
// would not hold WAL replay back.
inline Totals survey_index(const OpenIndex& opened) {
  const bool on_primary = !RecoveryInProgress();
  return from_server([&] {
    return with_dimensions(opened.shape, [&]<int D>() {
      BufferStore store(opened.index);
      std::optional<WriterLock> lock;
      if (on_primary) lock.emplace(store);
      Tree<D> tree(store, limits_of<D>(opened.index));
      return survey(tree);
    });
  });
}

}  // namespace rtreebulk::pg
