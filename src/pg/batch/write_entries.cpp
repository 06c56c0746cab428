#include "pg/batch/write_entries.h"

#include "pg/index/area_locks.h"
#include "pg/index/buffer_store.h"

namespace rtreebulk::pg {

template <int D>
void write_entries(Relation index, Shelf shelf, std::span<Entry<D>> entries, size_t& published) {
  BufferStore store(index);
  Tree<D> tree(store, limits_of<D>(index, kilobytes(batch_memory) / 4));
  insert(tree, shelf, entries, options_of(index).insert_strategy, published);
  check_entries<D>(index, shelf, entries);
}

#define INSTANTIATE(D) \
  template void write_entries<D>(Relation, Shelf, std::span<Entry<D>>, size_t&);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk::pg
