#include "model.h"

#include <algorithm>

#include "core/update/tiers.h"
#include "failures.h"
#include "require.h"
#include "rtreebulk/search/window_scan.h"

namespace rtreebulk::test {
namespace {

// Returns the number of entries under the link.
template <int D>
size_t walk(const Tree<D>& tree, const Link<D>& link, Shelf shelf, Census<D>& census) {
  census.links.push_back(link);
  Box<D> bounds;
  size_t weight = 0;
  if (link.level == kLeafLevel) {
    std::vector<Entry<D>>& entries = census.entries[number(shelf)];
    const size_t before = entries.size();
    tree.read(link, entries);
    weight = entries.size() - before;
    bounds = bounds_of(std::span(entries).last(weight));
    REQUIRE(weight <= tree.limits().leaf_entries);
  } else {
    std::vector<Link<D>> links;
    tree.read(link, links);
    bounds = bounds_of(links);
    size_t children = 0;
    for (const Link<D>& lower : links) {
      children += lower.role == Role::kChild ? 1 : 0;
      weight += walk(tree, lower, shelf, census);
    }
    REQUIRE(children <= tree.limits().fanout);
    REQUIRE(links.size() - children <= buffer_room(tree.limits(), link.level, children));
  }
  REQUIRE(link.box.contains(bounds));
  REQUIRE(link.weight <= weight);
  census.loose_boxes += link.box == bounds ? 0 : 1;
  census.stale_weights += link.weight == weight ? 0 : 1;
  return weight;
}

template <int D>
size_t check_window(WindowScan<D>& scan, const Shelves<D>& rows, Random& random) {
  WindowQuery<D> query{draw_filter<D>(random, rows[number(Shelf::kRegular)])};
  if (random.one_in(3)) query.shelves.add(random.pick(kShelves));
  if (random.one_in(8)) query.shelves.remove(Shelf::kRegular);
  scan.start(query);
  Shelves<D> found;
  std::vector<Entry<D>> some;
  while (const std::optional<Shelf> shelf = scan.next(some, random.magnitude(1000))) {
    for (const Entry<D>& entry : some) found[number(*shelf)].push_back(entry);
  }
  size_t hits = 0;
  for (const Shelf shelf : kShelves) {
    Filter<D> filter = query.filter;
    if (shelf != Shelf::kRegular)
      std::fill_n(filter.axes.begin(), std::min(D, kPlaceAxes), AxisFilter{});
    std::vector<Entry<D>> expected;
    for (const Entry<D>& entry : rows[number(shelf)]) {
      if (filter.passes(entry.box) && query.shelves.has(shelf)) expected.push_back(entry);
    }
    REQUIRE(same_entries<D>(found[number(shelf)], expected));
    hits += expected.size();
  }
  return hits;
}

template <int D>
size_t check_nearest(NearestScan<D>& scan, const std::vector<Entry<D>>& rows, Random& random) {
  const Filter<D> filter = random.one_in(2) ? Filter<D>{} : draw_filter<D>(random, rows);
  const Origin<D> origin = draw_origin<D>(random, rows);
  scan.start(filter, origin);
  std::vector<Neighbour> found;
  while (const std::optional<Neighbour> neighbour = scan.next()) {
    REQUIRE(found.empty() || found.back().distance <= neighbour->distance);
    found.push_back(*neighbour);
  }
  const Neighbour* const end = found.data() + found.size();
  const auto by_tid = [](const Neighbour& a, const Neighbour& b) { return a.tid < b.tid; };
  std::sort(found.data(), found.data() + found.size(), by_tid);
  size_t hits = 0;
  for (const Entry<D>& entry : rows) {
    if (!filter.passes(entry.box)) continue;
    const Neighbour* at =
        std::lower_bound(end - found.size(), end, Neighbour{entry.tid, 0, {}}, by_tid);
    REQUIRE(at != end && at->tid == entry.tid);
    REQUIRE(is_close_lower_bound(at->distance, origin, entry.box));
    ++hits;
  }
  REQUIRE(found.size() == hits);
  return hits;
}

}  // namespace

template <int D>
Model<D>::Model(const Limits& limits, uint64_t first_row)
    : tree(store, limits), next_row(first_row) {
  store.create_metapage<D>();
}

template <int D>
Model<D>::Model(const Model& other)
    : store(other.store),
      tree(store, other.tree.limits()),
      rows(other.rows),
      next_row(other.next_row) {}

template <int D>
Model<D> Model<D>::grown(Random& random, size_t size) {
  return grown(random, size, draw_tiny_limits(random));
}

template <int D>
Model<D> Model<D>::grown(Random& random, size_t size, const Limits& limits) {
  Model model(limits, random.one_in(4) ? kFirstWideRow - size / 2 : 0);
  const Entries entries = model.draw(random, random.pick(kShapes), size * 2 / 3);
  model.build(entries, draw_pack_options(random));
  for (size_t steps = random.below(10); steps > 0; --steps) model.step(random, size / 4);
  return model;
}

template <int D>
typename Model<D>::Entries Model<D>::draw(Random& random, Shape shape, size_t count, Shelf shelf) {
  Entries entries = draw_entries<D>(random, shape, count, next_row);
  next_row += count;
  if (shelf != Shelf::kRegular) {
    for (Entry<D>& entry : entries) {
      const Box<D> box = boxless_entry<D>(entry.tid).box;
      std::copy_n(box.lo.begin(), std::min(D, kPlaceAxes), entry.box.lo.begin());
      std::copy_n(box.hi.begin(), std::min(D, kPlaceAxes), entry.box.hi.begin());
    }
  }
  return entries;
}

template <int D>
void Model<D>::build(const Entries& entries, const PackOptions& options, size_t memory_bytes) {
  Builder<D> builder(store, tree.limits(), options, memory_bytes, MemorySpill::create);
  for (const Entry<D>& entry : entries) builder.add(Shelf::kRegular, entry);
  builder.finish();
  const FailurePause pause;
  regular() = entries;
}

template <int D>
void Model<D>::insert(Entries entries, Strategy strategy, Shelf shelf) {
  const Entries given = [&] {
    const FailurePause pause;
    return entries;
  }();
  size_t published = 0;
  const auto note_published = [&] {
    const FailurePause pause;
    // After a failure the caller tries again with the rest, so none may be lost from the batch.
    REQUIRE(same_entries<D>(entries, given));
    for (size_t i = 0; i < published; ++i) rows[number(shelf)].push_back(entries.at(i));
  };
  try {
    rtreebulk::insert<D>(tree, shelf, entries, strategy, published);
  } catch (...) {
    note_published();
    throw;
  }
  note_published();
  REQUIRE(published == entries.size());
}

template <int D>
uint64_t Model<D>::remove(const std::function<bool(Tid)>& is_dead,
                          const std::function<void()>& pause) {
  uint64_t removed = 0;
  try {
    removed = bulk_delete(tree, is_dead, pause);
  } catch (...) {
    const FailurePause no_failures;
    const Shelves<D> stored = census().entries;
    for (size_t shelf = 0; shelf < rows.size(); ++shelf) {
      const std::vector<Tid> left = sorted_tids<D>(stored[shelf]);
      std::erase_if(rows[shelf], [&](const Entry<D>& entry) {
        return is_dead(entry.tid) && !std::binary_search(left.begin(), left.end(), entry.tid);
      });
    }
    throw;
  }
  for (Entries& entries : rows) {
    std::erase_if(entries, [&](const Entry<D>& entry) { return is_dead(entry.tid); });
  }
  return removed;
}

template <int D>
uint64_t Model<D>::flush() {
  return rtreebulk::flush(tree, [] {});
}

template <int D>
SweepResult Model<D>::sweep() {
  return rtreebulk::sweep(tree, [] {});
}

template <int D>
void Model<D>::step(Random& random, size_t size) {
  const size_t choice = random.below(16);
  if (choice < 2) {
    const size_t before = this->size();
    const uint64_t removed = remove(draw_dead(random));
    REQUIRE(removed == before - this->size());
  } else if (choice == 2) {
    flush();
  } else if (choice == 3) {
    sweep();
  } else {
    const Shelf shelf = random.one_in(4) ? random.pick(kShelves) : Shelf::kRegular;
    const Strategy strategy = random.pick(kStrategies);
    const size_t count = random.magnitude(strategy == Strategy::kDirect ? 20 : size + 1);
    insert(draw(random, random.pick(kShapes), count, shelf), strategy, shelf);
  }
}

template <int D>
std::function<bool(Tid)> Model<D>::draw_dead(Random& random) const {
  const size_t percent = random.one_in(8) ? 100 : random.magnitude(99);
  const bool by_window = random.one_in(3);
  const Filter<D> window =
      Filter<D>::overlapping(draw_window<D>(random, rows[number(Shelf::kRegular)]));
  Entries chosen;
  for (const Entries& entries : rows) {
    for (const Entry<D>& entry : entries) {
      if (by_window ? window.passes(entry.box) : random.below(100) < percent)
        chosen.push_back(entry);
    }
  }
  return [dead = sorted_tids<D>(chosen)](Tid tid) {
    return std::binary_search(dead.data(), dead.data() + dead.size(), tid);
  };
}

template <int D>
Census<D> Model<D>::census() {
  Census<D> census;
  for (const Link<D>& top : tree.read_meta().links) walk(tree, top, top.shelf, census);
  return census;
}

template <int D>
Totals Model<D>::check() {
  REQUIRE(store.locks_held == 0);
  REQUIRE(!store.writer_locked && store.claims.empty());
  const Totals totals = survey(tree);
  const Census<D> found = census();
  for (size_t shelf = 0; shelf < rows.size(); ++shelf) {
    REQUIRE(found.entries[shelf].size() == rows[shelf].size());
    REQUIRE(same_entries<D>(found.entries[shelf], rows[shelf]));
  }
  REQUIRE(totals.entries == size());
  REQUIRE(totals.leaf_pages + totals.inner_pages + totals.buffer_pages == found.links.size());
  return totals;
}

template <int D>
Totals Model<D>::check_without_strays() {
  const Totals totals = check();
  REQUIRE(1 + totals.leaf_pages + totals.inner_pages + totals.buffer_pages + totals.free_pages ==
          store.block_count());
  return totals;
}

template <int D>
size_t Model<D>::check_queries(Random& random, size_t queries) {
  TreeReader<D> reader(store);
  reader.refresh();
  if (random.one_in(2)) reader.start_caching();
  WindowScan<D> windows(reader);
  NearestScan<D> nearest(reader);
  size_t hits = 0;
  for (size_t i = 0; i < queries; ++i) {
    hits += random.one_in(4) ? check_nearest<D>(nearest, regular(), random)
                             : check_window<D>(windows, rows, random);
  }
  return hits;
}

template <int D>
size_t Model<D>::size() const {
  size_t size = 0;
  for (const Entries& entries : rows) size += entries.size();
  return size;
}

#define INSTANTIATE(D) template class Model<D>;
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk::test
