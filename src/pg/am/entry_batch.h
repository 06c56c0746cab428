// The next matches of a scan of a wide index, where the values in their cargo count.
#pragma once

#include "pg/server/compat.h"

#include <optional>
#include <vector>

#include "pg/am/scan_keys.h"

namespace rtreebulk::pg {

class EntryBatch {
 public:
  // As WindowScan::next(), but leaves out the entries that fail a test. If they are `kept` for
  // find(), their TIDs come in table order.
  std::optional<Shelf> next(WindowScan<kWide>& scan, const Conditions<kWide>& conditions, bool kept,
                            std::vector<Tid>& tids, size_t enough);

  // The entry of one of the TIDs. It is quick if they are asked for in a few ascending stretches.
  const Entry<kWide>& find(Tid tid);

 private:
  std::vector<Entry<kWide>> entries_;
  std::vector<uint64_t> order_;  // A TID, and in the low 16 bits its entry's place.
  size_t cursor_ = 0;
};

}  // namespace rtreebulk::pg
