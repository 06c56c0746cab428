// A look at the two indexes during planning, where statistics cannot tell a few large polygons
// from a few small ones.
#include "pg/planner/join_path.h"

#include <vector>

#include "pg/index/buffer_store.h"
#include "pg/server/guard.h"
#include "rtreebulk/search/join.h"

extern "C" {
#include "access/genam.h"
}

namespace rtreebulk::pg {
namespace {

template <int D>
bool sample_has_hits(Relation outer, Relation inner, const JoinRule& rule, double hits) {
  constexpr size_t kWindows = 32;
  constexpr double kMostPairs = 20000;
  BufferStore outer_store(outer);
  BufferStore inner_store(inner);
  TreeReader<D> outer_reader(outer_store);
  TreeReader<D> inner_reader(inner_store);
  outer_reader.refresh();
  inner_reader.refresh();

  WindowScan<D> scan(outer_reader);
  scan.start({}, Repeats::kHarmless);
  std::vector<Entry<D>> entries;
  if (!scan.next(entries, kWindows)) return false;
  WindowBatch batch;
  batch.reset(rule, kWindows);
  for (size_t i = 0; i < entries.size(); i += divide_up(entries.size(), kWindows)) {
    batch.add(Shelf::kRegular, entries[i].box);
  }

  const auto search = BatchSearch::of(inner_reader);
  search->start(batch);
  double missing = std::min(kMostPairs, hits * static_cast<double>(batch.size()));
  for (Hits found; missing > 0 && search->next(found, 1024);) {
    missing -= static_cast<double>(found.windows.size());
  }
  return missing <= 0;
}

}  // namespace

bool outer_entries_have_hits(const SpatialClause& spatial, double hits) {
  // The planner has locked them.
  Relation outer = index_open(spatial.outer_index->indexoid, NoLock);
  Relation inner = index_open(spatial.inner_index->indexoid, NoLock);
  const Shape shape = shape_of(inner);
  const Shape outer_shape = shape_of(outer);
  const bool alike = shape.flavor == outer_shape.flavor && shape.is_wide() == outer_shape.is_wide();
  const JoinRule rule = spatial.kind->rule(shape.flavor == Flavor::kGeography, 2, 0);
  const bool result = alike && from_server([&] {
                        return with_dimensions(shape, [&]<int D>() {
                          return sample_has_hits<D>(
                              outer, inner, spatial.outer_is_first ? rule : rule.mirrored(), hits);
                        });
                      });
  index_close(inner, NoLock);
  index_close(outer, NoLock);
  return result;
}

}  // namespace rtreebulk::pg
