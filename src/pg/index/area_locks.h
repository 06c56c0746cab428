// Predicate locks by area, for SERIALIZABLE. Their "pages" are the names of cells and shelves.
//
// A reader locks first and then takes its view of the index. A writer writes first and then checks.
// So either the writer finds the lock, or the reader finds the entry and, through it, the row. A
// reader may always lock the whole index instead, with PredicateLockRelation().
//
// These functions throw C++ exceptions.
#pragma once

#include "pg/server/compat.h"

#include <span>
#include <vector>

#include "pg/index/index.h"
#include "rtreebulk/base/cells.h"
#include "rtreebulk/search/window_scan.h"

extern "C" {
#include "access/xact.h"
#include "utils/snapmgr.h"
}

namespace rtreebulk::pg {

namespace area_locks_detail {
void lock(Relation index, Snapshot snapshot, ShelfSet shelves, const cells::Area& window);
void check(Relation index, std::span<const cells::Area> boxes);

// Geometry is locked by X and Y alone.
template <int D>
cells::Area area_of(const Box<D>& box, Flavor flavor) {
  cells::Area area{{box.lo[0], box.lo[1], 0}, {box.hi[0], box.hi[1], 0}};
  if constexpr (D > 2) {
    if (flavor == Flavor::kGeography) {
      area.lo[2] = box.lo[2];
      area.hi[2] = box.hi[2];
    }
  }
  return area;
}
}  // namespace area_locks_detail

inline bool takes_predicate_locks(Snapshot snapshot) {
  return IsolationIsSerializable() && IsMVCCSnapshot(snapshot);
}

// Locks wherever an entry could come that the query finds.
template <int D>
void lock_area(Relation index, Snapshot snapshot, const WindowQuery<D>& query) {
  // Such an entry reaches from below lo_max to above hi_min. If those two are in this order, it
  // covers all that is between them, and any one point of that will do.
  const Filter<D> filter = query.filter.for_enclosing();
  Box<D> window;
  for (int d = 0; d < D; ++d) {
    window.lo[d] = std::min(filter.axes[d].hi_min, filter.axes[d].lo_max);
    window.hi[d] = filter.axes[d].lo_max;
  }
  area_locks_detail::lock(index, snapshot, query.shelves,
                          area_locks_detail::area_of(window, flavor_of_tree<D>(index)));
}

// Reports the conflicts of entries that have been written somewhere on a shelf.
void check_shelf(Relation index, Shelf shelf);

// Likewise, for entries within a box.
template <int D>
void check_area(Relation index, const Box<D>& box) {
  if (!IsolationIsSerializable()) return;
  const cells::Area area = area_locks_detail::area_of(box, flavor_of_tree<D>(index));
  area_locks_detail::check(index, {&area, 1});
}

// Likewise, for these entries. Very many are checked in groups, each by the box around it.
template <int D>
void check_entries(Relation index, Shelf shelf, std::span<const Entry<D>> entries) {
  if (!IsolationIsSerializable()) return;
  if (shelf != Shelf::kRegular) return check_shelf(index, shelf);
  constexpr size_t kMostGroups = 1024;
  const size_t group_size = divide_up(entries.size(), kMostGroups);
  const Flavor flavor = flavor_of_tree<D>(index);
  std::vector<cells::Area> boxes;
  for (size_t at = 0; at < entries.size(); ++at) {
    if (at % group_size == 0) boxes.push_back(cells::Area::none());
    boxes.back().add(area_locks_detail::area_of(entries[at].box, flavor));
  }
  area_locks_detail::check(index, boxes);
}

}  // namespace rtreebulk::pg
