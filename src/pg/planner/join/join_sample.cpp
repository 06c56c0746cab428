// A look at the indexes during planning: how many entries does a window meet?
#include "pg/planner/spatial_clause.h"

#include <vector>

#include "pg/index/buffer_store.h"
#include "pg/server/guard.h"
#include "rtreebulk/search/join.h"

extern "C" {
#include "access/genam.h"
}

namespace rtreebulk::pg {
namespace {

using Window = Box<3>;  // Geography has three axes, and of geometry two are compared.

constexpr int kMostPartitions = 4;
constexpr size_t kMostPairs = 65536;

// Calls visit(reader, tuples) for some of the table's indexes, evenly spaced.
template <class Visit>
void for_some_indexes(const IndexedTable& table, Visit&& visit) {
  const int count = list_length(table.indexes);
  const int step = (count + kMostPartitions - 1) / kMostPartitions;
  for (int i = step / 2; i < count; i += step) {
    const auto* info = static_cast<IndexOptInfo*>(list_nth(table.indexes, i));
    // The planner has locked it.
    Relation index = call_server([&] { return index_open(info->indexoid, NoLock); });
    with_dimensions(call_server([&] { return shape_of(index); }), [&]<int D>() {
      BufferStore store(index);
      TreeReader<D> reader(store);
      reader.refresh();
      visit(reader, info->rel->tuples);
    });
    call_server([&] { index_close(index, NoLock); });
  }
}

// Takes `each` boxes from each of up to `leaves` pages that lie apart.
template <int D>
void take_boxes(TreeReader<D>& reader, size_t leaves, size_t each, std::vector<Window>& out) {
  WindowScan<D> scan(reader);
  size_t ways = leaves;
  scan.prune_with([&](std::span<Link<D>> children) {
    const size_t kept = std::min(std::exchange(ways, 1), children.size());
    for (size_t i = 0; i < kept; ++i)
      children[i] = children[(2 * i + 1) * children.size() / (2 * kept)];
    return kept;
  });
  scan.start({}, Repeats::kHarmless);
  std::vector<Entry<D>> entries;
  for (size_t leaf = 0; leaf < 2 * leaves && scan.next(entries, 1); ++leaf) {
    const size_t count = std::min(each, entries.size());
    for (size_t i = 0; i < count; ++i) {
      const Box<D>& box = entries[(2 * i + 1) * entries.size() / (2 * count)].box;
      Window& window = out.emplace_back(Window::everything());
      std::copy_n(box.lo.begin(), std::min(D, 3), window.lo.begin());
      std::copy_n(box.hi.begin(), std::min(D, 3), window.hi.begin());
    }
  }
}

template <int D>
size_t count_pairs(TreeReader<D>& reader, const WindowBatch& batch) {
  const auto search = BatchSearch::of(reader);
  search->start(batch);
  size_t pairs = 0;
  for (Hits hits; pairs < kMostPairs && search->next(hits, 1024);) pairs += hits.windows.size();
  return pairs;
}

// The share of the tree's bounds that one of these boxes covers, once it is widened.
template <int D>
double mean_cover(const TreeReader<D>& reader, std::span<const Window> boxes, float reach) {
  Box<D> bounds = Box<D>::none();
  for (const Link<D>& top : reader.tops()) {
    if (top.shelf == Shelf::kRegular) bounds.add(top.box);
  }
  double sum = 0;
  for (const Window& box : boxes) {
    const auto part = [&](int d) {
      return std::fmin(1, std::fmax(0, (box.extent(d) + 2.0 * reach) / bounds.extent(d)));
    };
    sum += part(0) * part(1);
  }
  return sum / static_cast<double>(boxes.size());
}

double sample(const IndexedTable* windows, const IndexedTable& entries, JoinRule rule) {
  // A join of a few rows must not take longer to plan than to run.
  constexpr double kManyRows = 100;
  const IndexedTable& source = windows != nullptr ? *windows : entries;
  const size_t leaves = source.rel->rows < kManyRows || list_length(source.indexes) > 1 ? 1 : 4;
  std::vector<Window> boxes;
  for_some_indexes(source, [&](auto& reader, double) { take_boxes(reader, leaves, 4, boxes); });
  if (boxes.empty()) return 0;

  if (windows == nullptr) rule.relation = BoxRelation::kOverlaps;
  WindowBatch batch;
  batch.reset(rule, boxes.size());
  for (Window box : boxes) {
    for (int d = 0; windows == nullptr && d < rule.axes; ++d) box.lo[d] = box.hi[d] = box.centre(d);
    batch.add(Shelf::kRegular, box);
  }
  // A centre lies in its own box, which says nothing of other points.
  const auto count = static_cast<double>(boxes.size());
  double pairs = windows == nullptr ? -count : 0;
  double all_tuples = 0;
  double cover = 0;
  for_some_indexes(entries, [&](auto& reader, double tuples) {
    pairs += static_cast<double>(count_pairs(reader, batch));
    all_tuples += tuples;
    if (windows == nullptr) cover = mean_cover(reader, boxes, rule.reach) / 2;
  });
  // Where no pair was seen, there may still be some.
  return std::fmax(std::fmax(pairs, 0.5) / count / std::fmax(all_tuples, 1), cover);
}

}  // namespace

double sample_overlap(const IndexedTable* windows, const IndexedTable& entries,
                      const JoinRule& rule) {
  return std::min(1.0, from_server([&] { return sample(windows, entries, rule); }));
}

}  // namespace rtreebulk::pg
