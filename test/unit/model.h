// An index in memory beside plain lists of the entries that it should hold.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "data.h"
#include "memory_store.h"
#include "rtreebulk/storage/survey.h"
#include "rtreebulk/update/insert.h"
#include "rtreebulk/update/vacuum.h"

namespace rtreebulk::test {

inline constexpr std::array kStrategies{Strategy::kAuto, Strategy::kBuffer, Strategy::kGraft,
                                        Strategy::kDirect};

template <int D>
using Shelves = std::array<std::vector<Entry<D>>, kShelves.size()>;

// What a walk from the metapage finds.
template <int D>
struct Census {
  Shelves<D> entries;
  std::vector<Link<D>> links;  // Parents first.
  size_t loose_boxes = 0;      // Links whose box is larger than what is under them.
  size_t stale_weights = 0;
};

// The operations change the index and `rows` alike, also when they throw. The checks throw.
template <int D>
class Model {
 public:
  using Entries = std::vector<Entry<D>>;

  explicit Model(const Limits& limits, uint64_t first_row = 0);
  Model(const Model& other);
  // Tiny nodes and about `size` entries of mixed shapes: built, and then changed by step(), so
  // that buffers, the inbox and all shelves are likely in use.
  static Model grown(Random& random, size_t size);
  static Model grown(Random& random, size_t size, const Limits& limits);

  // Entries of rows that this model has not seen yet.
  Entries draw(Random& random, Shape shape, size_t count, Shelf shelf = Shelf::kRegular);

  // The index must be empty.
  void build(const Entries& entries, const PackOptions& options = {},
             size_t memory_bytes = size_t{1} << 26);
  void insert(Entries entries, Strategy strategy, Shelf shelf = Shelf::kRegular);
  // When it throws, `rows` loses only the dead entries that the index has lost.
  uint64_t remove(
      const std::function<bool(Tid)>& is_dead, const std::function<void()>& pause = [] {});
  uint64_t flush();
  SweepResult sweep();
  // Inserts up to `size` entries somehow or, less often, removes some, flushes or sweeps.
  void step(Random& random, size_t size);
  // Some of the rows: scattered ones, those in a window, or all.
  std::function<bool(Tid)> draw_dead(Random& random) const;

  // No lock is held, the tree is sound and within its limits, and it holds exactly `rows`.
  Totals check();
  // Likewise, and each block is either linked or free.
  Totals check_without_strays();
  // Window and nearest scans give what brute force gives. Returns the number of hits.
  size_t check_queries(Random& random, size_t queries);
  Census<D> census();

  Entries& regular() { return rows[number(Shelf::kRegular)]; }
  [[nodiscard]] size_t size() const;

  MemoryStore store;
  Tree<D> tree;
  Shelves<D> rows;
  uint64_t next_row;
};

}  // namespace rtreebulk::test
