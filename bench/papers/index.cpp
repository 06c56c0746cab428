#include "index.h"

#include <algorithm>

#include "rtreebulk/search/window_scan.h"
#include "rtreebulk/update/vacuum.h"

namespace papers {

using namespace rtreebulk;

namespace {

class CountingSpill : public test::MemorySpill {
 public:
  explicit CountingSpill(double& moved_bytes) : moved_bytes_(moved_bytes) {}

  uint64_t append(std::span<const std::byte> bytes) override {
    moved_bytes_ += static_cast<double>(bytes.size());
    return MemorySpill::append(bytes);
  }

  void read(uint64_t offset, std::span<std::byte> bytes) override {
    moved_bytes_ += static_cast<double>(bytes.size());
    MemorySpill::read(offset, bytes);
  }

 private:
  double& moved_bytes_;
};

// Guttman's FindLeaf.
std::optional<BlockNo> find_leaf(const Tree<2>& tree, std::span<const Link<2>> links,
                                 const Entry& entry) {
  for (const Link<2>& link : links) {
    if (!link.box.contains(entry.box)) continue;
    if (link.level == kLeafLevel) {
      Entries held;
      tree.read(link, held);
      if (std::ranges::count(held, entry.tid, &Entry::tid) > 0) return link.page.block;
    } else {
      std::vector<Link<2>> lower;
      tree.read(link, lower);
      if (const std::optional<BlockNo> leaf = find_leaf(tree, lower, entry)) return leaf;
    }
  }
  return std::nullopt;
}

void scan(PageStore& store, const Box& window, Entries& out) {
  TreeReader<2> reader(store);
  reader.refresh();
  WindowScan<2> scan(reader);
  scan.start({Filter<2>::overlapping(window)}, Repeats::kHarmless);
  scan.next(out, SIZE_MAX);
}

}  // namespace

Cost Index::build(const Entries& entries, const PackOptions& options, size_t memory_bytes) {
  double spilled_bytes = 0;
  Builder<2> builder(store, tree.limits(), options, memory_bytes,
                     [&] { return std::make_unique<CountingSpill>(spilled_bytes); });
  for (const Entry& entry : entries) builder.add(Shelf::kRegular, entry);
  builder.finish();
  const double pages =
      spilled_bytes / static_cast<double>(tree.least_leaf_capacity() * sizeof(Entry));
  return store.take_cost() + Cost{pages, pages};
}

Cost Index::insert(Entries entries, Strategy strategy, size_t batch_size) {
  for_each_chunk(std::span(entries), std::min(batch_size, entries.size()),
                 [&](std::span<Entry> batch) {
                   size_t published = 0;
                   rtreebulk::insert(tree, Shelf::kRegular, batch, strategy, published);
                 });
  return store.take_cost();
}

Cost Index::flush() {
  rtreebulk::flush(tree, [] {});
  return store.take_cost();
}

Cost Index::remove(const Entries& entries) {
  std::vector<Tid> dead;
  for (const Entry& entry : entries) dead.push_back(entry.tid);
  sort_tids(dead);
  const uint64_t removed = bulk_delete(
      tree, [&](Tid tid) { return std::ranges::binary_search(dead, tid); }, [] {});
  REQUIRE(removed == dead.size());
  return store.take_cost();
}

Cost Index::price_single_deletions(const Entries& entries) {
  const Meta<2> meta = tree.read_meta();
  for (const Entry& entry : entries) store.count(find_leaf(tree, meta.links, entry).value(), true);
  return store.take_cost();
}

Cost Index::read_all(Entries& out) {
  scan(store, Box::everything(), out);
  return store.take_cost();
}

Cost Index::query(const Queries& queries) {
  Entries hits;
  for (size_t i = 0; i < queries.windows.size(); ++i) {
    scan(store, queries.windows[i], hits);
    REQUIRE(i >= queries.digests.size() || digest(hits) == queries.digests[i]);
  }
  return store.take_cost();
}

double Index::pages_a_query(const Queries& queries) {
  return query(queries).uncached / static_cast<double>(queries.windows.size());
}

Totals Index::check(const Entries& entries) {
  const Totals totals = survey(tree);
  Entries held;
  read_all(held);
  REQUIRE(held.size() == entries.size() && digest(held) == digest(entries));
  return totals;
}

}  // namespace papers
