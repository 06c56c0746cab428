// A tree on a counting store, with the operations that the experiments compare. Each returns its
// cost, and throws if an answer is wrong.
#pragma once

#include <cstddef>

#include "counting_store.h"
#include "inputs.h"
#include "rtreebulk/storage/survey.h"
#include "rtreebulk/update/insert.h"

namespace papers {

// The papers' node size, and buffers of 1,250 entries. Leaves are packed about as full as those of
// a tree that has grown by insertion.
inline constexpr rtreebulk::Limits kSmallNodes{
    .leaf_entries = 50, .fanout = 50, .buffer_pages = 33, .fillfactor = 70};

class Index {
 public:
  explicit Index(const rtreebulk::Limits& limits = kSmallNodes) : tree(store, limits) {}
  explicit Index(const Entries& entries) : Index() { build(entries); }

  // The spill files count too, by the leaves' worth of entries that they move.
  Cost build(const Entries& entries, const rtreebulk::PackOptions& options = {},
             size_t memory_bytes = size_t{1} << 30);
  Cost insert(Entries entries, rtreebulk::Strategy strategy, size_t batch_size = SIZE_MAX);
  Cost flush();
  Cost remove(const Entries& entries);
  // The least that deleting them one by one would cost: finding each one's leaf, and writing it.
  // The core has no such deletion, so the tree stays as it is.
  Cost price_single_deletions(const Entries& entries);
  Cost read_all(Entries& out);

  Cost query(const Queries& queries);
  // The mean of the pages that one query reads.
  double pages_a_query(const Queries& queries);

  // The tree must be sound and hold just these entries.
  rtreebulk::Totals check(const Entries& entries);

  CountingStore store;
  rtreebulk::Tree<2> tree;
};

}  // namespace papers
