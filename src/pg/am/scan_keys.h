// Translates a scan's conditions and its ORDER BY into what the core searches for.
#pragma once

#include "pg/server/compat.h"

#include <optional>
#include <span>
#include <vector>

#include "pg/index/column_conditions.h"
#include "pg/index/index.h"
#include "pg/index/sphere.h"
#include "rtreebulk/search/nearest_scan.h"
#include "rtreebulk/search/window_scan.h"

namespace rtreebulk::pg {

// A condition that the filter leaves in doubt, on a column whose exact values the index holds.
struct ColumnTest {
  Column column;
  ColumnCondition condition;
  ScanKeyData* key;
};

template <int D>
struct Conditions {
  WindowQuery<D> query{.filter = {}, .shelves = ShelfSet::all()};
  bool has_operator = false;  // Rows off the regular shelf then need a recheck.
  bool lossy = false;         // Rows on it need one too.
  // Any of these makes the filter lossy. A reader that puts each entry to them may do better.
  std::vector<ColumnTest> tests;
  bool lossy_after_tests = false;

  [[nodiscard]] bool passes_tests(const Entry<kWide>& entry) const {
    return std::ranges::all_of(tests, [&](const ColumnTest& test) {
      return is_met_by(entry, test.column, test.condition, *test.key);
    });
  }
};

// The operators are asked about EMPTY rows only if the index has some. No entry lies outside
// `extent`. The conditions point into `keys`.
template <int D>
Conditions<D> translate_conditions(Relation index, std::span<ScanKeyData> keys, bool has_empty_rows,
                                   const Box<D>& extent = Box<D>::everything());

// How the rows of each shelf rank. Every distance but NULL is a lower bound, and is rechecked.
template <int D>
class Ranking {
 public:
  void translate(Relation index, ScanKeyData& key);

  // Nothing if boxes say nothing about the distance; the executor then sorts all rows.
  [[nodiscard]] const std::optional<Origin<D>>& origin() const { return origin_; }
  // The bound for a regular row, from the core's.
  [[nodiscard]] double bound(double distance) const;
  // The bound for rows that are not ranked by their box. Nothing stands for NULL.
  [[nodiscard]] std::optional<double> bound(Shelf shelf) const;

 private:
  std::optional<Origin<D>> origin_;
  Flavor flavor_ = Flavor::kGeometry2d;
  bool all_null_ = false;
  int strategy_ = 0;
  Sphere sphere_;  // Of geography.
};

}  // namespace rtreebulk::pg
