#include "pg/index/index.h"

#include "pg/server/guard.h"

extern "C" {
#include "utils/lsyscache.h"
}

namespace rtreebulk::pg {

bool is_rtreebulk(const IndexAmRoutine* method) {
  return method != nullptr && method->amoptions == parse_options;
}

IndexCache& index_cache(Relation index) {
  if (index->rd_amcache == nullptr) {
    const auto keys = static_cast<size_t>(IndexRelationGetNumberOfKeyAttributes(index));
    const Shape shape =
        describe(RelationGetDescr(index), {index->rd_opfamily, keys}, index->rd_opcintype);
    index->rd_amcache =
        new (MemoryContextAlloc(index->rd_indexcxt, sizeof(IndexCache))) IndexCache{shape, 0};
  }
  return *static_cast<IndexCache*>(index->rd_amcache);
}

Shape guarded_shape_of(Relation index) {
  if (index->rd_amcache != nullptr) return static_cast<IndexCache*>(index->rd_amcache)->shape;
  return call_server([&] { return shape_of(index); });
}

void throw_invalid_tid(Tid tid) {
  const char* name = call_server([] { return get_rel_name(index_in_use); });
  throw SqlError{ERRCODE_INDEX_CORRUPTED, std::string("index \"") + name + "\" is corrupted",
                 "An entry points at block " + std::to_string(block_of(tid)) + ", item " +
                     std::to_string(offset_of(tid)) + ", where no row can be.",
                 "Please REINDEX it."};
}

}  // namespace rtreebulk::pg
