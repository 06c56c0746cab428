// Tells which entries stand for rows that every snapshot sees, without a visit to the table.
//
// The visibility map alone cannot: VACUUM may have removed an entry since the reader met it, and
// marked its row's page all-visible. So VACUUM raises a count in the metapage between those two
// steps, and the map is believed only if, after it has been read, the count is still that of the
// reader's view. docs/design.md has the argument.
#pragma once

#include "pg/server/compat.h"

#include <cstdint>
#include <span>
#include <vector>

#include "rtreebulk/storage/page_store.h"

namespace rtreebulk::pg {

class VacuumInterlock {
 public:
  // The entries of a batch may be in any order if they lie within this many blocks from the start
  // of the table. Otherwise table order saves buffer accesses.
  static constexpr BlockNumber kBlocksInAnyOrder = kPageBytes * 4;

  // The table must stay locked.
  VacuumInterlock(Relation table, PageStore& index) : table_(table), index_(index) {}

  // Sets a flag for each entry, and returns how many are set. A flagged row is visible to any MVCC
  // snapshot that was taken before the entries were read, and has the entry's values. The others
  // must be fetched. `vacuums` is TreeReader::vacuums(), from before the first of them was read.
  //
  // It guards its own server calls. Under SERIALIZABLE it locks the flagged rows' pages.
  size_t vouch(uint32_t vacuums, Snapshot snapshot, std::span<const Tid> tids,
               std::vector<uint8_t>& visible);

  // Whether a VACUUM has passed a view with this count, so that only a new one is of use.
  [[nodiscard]] bool has_outdated(uint32_t vacuums) const { return outdated_ == vacuums; }

  // Unpins the map. The destructor does not, since an abort does.
  void release();

 private:
  size_t read_map(std::span<const Tid> tids, uint8_t* visible);
  size_t lock_pages(std::span<const Tid> tids, uint8_t* visible, Snapshot snapshot);

  Relation table_;
  PageStore& index_;
  Buffer map_ = InvalidBuffer;
  int64_t outdated_ = -1;
};

}  // namespace rtreebulk::pg
