#include "pg/index/area_locks.h"

#include "pg/server/guard.h"

extern "C" {
#include "storage/predicate.h"
}

namespace rtreebulk::pg {
namespace {

cells::Name name_of(Shelf shelf) { return 1U << 31 | number(shelf); }

// The server looks at each page and then at the whole index, which is where a reader's locks go
// when they become too many.
void check_names(Relation index, std::span<const cells::Name> names) {
  call_server([&] {
    CHECK_FOR_INTERRUPTS();
    for (const cells::Name name : names) CheckForSerializableConflictIn(index, nullptr, name);
  });
}

// Asking is no conflict.
std::vector<int> scales_in_use(Relation index) {
  std::vector<int> scales;
  for (int scale = 0; scale < cells::kScales; ++scale) {
    if (call_server([&] { return PageIsPredicateLocked(index, cells::mark_of(scale)); })) {
      scales.push_back(scale);
    }
  }
  return scales;
}

}  // namespace

void area_locks_detail::lock(Relation index, Snapshot snapshot, ShelfSet shelves,
                             const cells::Area& window) {
  std::vector<cells::Name> names;
  if (shelves.has(Shelf::kRegular)) names = cells::names_to_lock(window);
  const bool has_cells = !names.empty();
  for (const Shelf shelf : kShelves) {
    if (shelves.has(shelf) && !(shelf == Shelf::kRegular && has_cells)) {
      names.push_back(name_of(shelf));
    }
  }
  call_server([&] {
    for (const cells::Name name : names) PredicateLockPage(index, name, snapshot);
  });
}

void area_locks_detail::check(Relation index, std::span<const cells::Area> boxes) {
  std::vector<cells::Name> names;
  for (const int scale : scales_in_use(index)) {
    for (const cells::Area& box : boxes) {
      cells::names_to_check(box, scale, names);
      check_names(index, names);
    }
  }
  // This comes last, for a reader whose mark has just given way to a lock on the whole index.
  check_names(index, std::array{name_of(Shelf::kRegular)});
}

void check_shelf(Relation index, Shelf shelf) {
  if (!IsolationIsSerializable()) return;
  std::vector<cells::Name> names;
  for (int scale = 0; shelf == Shelf::kRegular && scale < cells::kScales; ++scale) {
    names.push_back(cells::mark_of(scale));
  }
  names.push_back(name_of(shelf));
  check_names(index, names);
}

}  // namespace rtreebulk::pg
