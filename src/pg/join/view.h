// An index, opened to find the rows of a source. Making a view throws C++ exceptions.
#pragma once

#include "pg/server/compat.h"

#include "pg/batch/pending.h"
#include "pg/index/buffer_store.h"
#include "pg/join/table_rows.h"
#include "pg/server/guard.h"
#include "rtreebulk/storage/reader.h"

extern "C" {
#include "pgstat.h"
#include "storage/predicate.h"
}

namespace rtreebulk::pg {

// All rows that the snapshot sees are in the first view of an index, so rescans keep it.
template <int D>
struct View final : DeadEntries {
  explicit View(const RowSource& source) : store(source.index), reader(store) {
    flush_pending(RelationGetRelid(source.index));
    call_server([&] {
      PredicateLockRelation(source.index, source.snapshot);
      pgstat_count_index_scan(source.index);
    });
    store.read_for(source.snapshot);
    reader.refresh();
    reader.note_leaves();
  }

  void begin_portion() override {
    leaves = reader.noted_leaves();
    reader.note_leaves();
    std::ranges::sort(leaves);
    leaves.erase(std::unique(leaves.begin(), leaves.end()), leaves.end());
  }
  void mark(std::span<const Tid> dead) override {
    if (!store.may_skip_dead()) return;
    for (const LeafRead& leaf : leaves) mark_dead<D>(store, leaf, dead);
  }

  BufferStore store;
  TreeReader<D> reader;
  std::vector<LeafRead> leaves;  // Of the portion.
};

}  // namespace rtreebulk::pg
