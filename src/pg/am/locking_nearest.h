// A nearest-neighbour scan under SERIALIZABLE, which must have locked all that is nearer than a row
// before it returns the row.
//
// It cannot know beforehand how far it will come, and a view shows only the entries from before it
// was taken. So whenever it outgrows its locks, it locks twice as far and starts again on a new
// view.
#pragma once

#include "pg/server/compat.h"

#include <cmath>
#include <optional>

#include "pg/index/area_locks.h"
#include "rtreebulk/search/nearest_scan.h"

namespace rtreebulk::pg {

template <int D>
class LockingNearest {
 public:
  // `scan` has been started with this filter and origin.
  LockingNearest(IndexScanDesc described, TreeReader<D>& reader, NearestScan<D>& scan,
                 const Filter<D>& filter, const Origin<D>& origin)
      : described_(described), reader_(reader), scan_(scan), filter_(filter), origin_(origin) {}

  std::optional<Neighbour> next() {
    for (;;) {
      std::optional<Neighbour> neighbour = scan_.next();
      if (const double needed = neighbour ? neighbour->distance : kInfinity; needed > covered_) {
        lock_beyond(needed);
      } else if (!neighbour) {
        return std::nullopt;
      } else if (returned_.insert(neighbour->tid)) {
        // A new view may have nearer entries, whose rows the snapshot does not see.
        neighbour->distance = reached_ = std::max(reached_, neighbour->distance);
        return neighbour;
      }
    }
  }

 private:
  void lock_beyond(double distance) {
    covered_ = 2 * distance;
    Filter<D> filter = filter_;
    for (int d = 0; d < origin_.axes && covered_ < kInfinity; ++d) {
      const auto lo = static_cast<float>(origin_.box.lo[d] - covered_);
      const auto hi = static_cast<float>(origin_.box.hi[d] + covered_);
      filter.axes[d].narrow(
          {.lo_max = std::nextafter(hi, kInfinity), .hi_min = std::nextafter(lo, -kInfinity)});
    }
    lock_area<D>(described_->indexRelation, described_->xs_snapshot, {filter});
    reader_.refresh();
    scan_.start(filter_, origin_);
  }

  IndexScanDesc described_;
  TreeReader<D>& reader_;
  NearestScan<D>& scan_;
  Filter<D> filter_;
  Origin<D> origin_;
  double covered_ = -1;  // Entries up to this distance were locked before the view was taken.
  double reached_ = 0;
  TidSet returned_;
};

}  // namespace rtreebulk::pg
