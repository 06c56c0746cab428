// A yardstick without a database: GEOS, with all values in memory.
#pragma once

#include <memory>
#include <string>

#include "session.h"

namespace bench {

class GeosJoin {
 public:
  // Reads both tables.
  GeosJoin(Session& session, const std::string& large_table, const std::string& small_table);
  ~GeosJoin();

  // Times a tree of the large values, preparing them, and finding the pairs that intersect. The
  // answer is their number, and the sum of the exclusive ors of their ids.
  [[nodiscard]] Sample run() const;

 private:
  struct Tables;
  std::unique_ptr<Tables> tables_;
};

}  // namespace bench
