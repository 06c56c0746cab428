// Searches an index for the spatial values of many outer rows at once, by their boxes alone.
// Everything here throws C++ exceptions.
#pragma once

#include "pg/server/compat.h"

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "pg/executor/subquery/plan.h"
#include "pg/join/table_rows.h"
#include "rtreebulk/search/tid_bitmap.h"

namespace rtreebulk::pg::probe {

struct Target {
  Datum key;     // Zero if the row is to go the plain way.
  double reach;  // The distance of the condition, or zero.
};

// A horizon is the least distance of a row that a list lacks. On geography, distances are chords of
// the unit sphere.
inline constexpr float kComplete = kInfinity;
inline constexpr float kUnlisted = -1;

struct Candidate {
  uint32_t row : 31;
  uint32_t is_match : 1;  // The condition that the index answers is known to hold.
  float lower;            // Bounds on the distance, where that is what rows are ordered by.
  float upper;  // A finder gives that of the boxes, which only a Judge knows to hold for PostGIS.
};

struct Found {
  struct Pair {
    uint32_t target;
    Candidate candidate;
  };

  std::vector<Pair> pairs;      // Neighbours are together.
  std::vector<Tid> tids;        // Of each row that a candidate names.
  std::vector<float> horizons;  // Of each target.
  size_t excess = 0;            // Entries that were met, but that their list had no room for.
};

struct Allowance {
  size_t depth;  // How many rows each list should serve for. Zero stands for all.
  size_t pairs;
  size_t rows;
};

class Finder {
 public:
  // The most candidates that a list of nearest rows has.
  static constexpr size_t longest(size_t depth) { return 2 * depth + 32; }

  // It passes over the rows that are in `rejected` at the time of a search.
  static std::unique_ptr<Finder> of(const ProbePlan& plan, const RowSource& source,
                                    const TidBitmap& rejected);
  virtual ~Finder() = default;

  virtual DeadEntries& dead_entries() = 0;
  // Adds to `found`, which is empty but for the horizons, all kUnlisted. False if the allowance of
  // pairs or of rows does not suffice.
  virtual bool find(std::span<const Target> targets, const Allowance& allowance, Found& found) = 0;
};

}  // namespace rtreebulk::pg::probe
