#include "pg/index/index.h"

#include "pg/server/guard.h"

extern "C" {
#include "access/stratnum.h"
#include "utils/lsyscache.h"
}

namespace rtreebulk::pg {

// Told by its operators, so that it does not depend on any name.
Flavor flavor_of_family(Oid family, Oid type) {
  const auto has = [&](int strategy) {
    return OidIsValid(get_opfamily_member(family, type, type, static_cast<int16>(strategy)));
  };
  if (has(RTLeftStrategyNumber)) return Flavor::kGeometry2d;
  return has(RTSameStrategyNumber) ? Flavor::kGeometryNd : Flavor::kGeography;
}

// Only a spatial class measures distances.
int find_place(const Oid* families, const Oid* types, int count) {
  int column = 0;
  while (column < count && !OidIsValid(get_opfamily_member(families[column], types[column],
                                                           types[column], kDistanceStrategy))) {
    ++column;
  }
  return column;
}

bool is_rtreebulk(const IndexAmRoutine* method) {
  return method != nullptr && method->amoptions == parse_options;
}

IndexCache& index_cache(Relation index) {
  if (index->rd_amcache == nullptr) {
    const int keys = IndexRelationGetNumberOfKeyAttributes(index);
    const int place = keys == 1 ? 0 : find_place(index->rd_opfamily, index->rd_opcintype, keys);
    const Shape shape{flavor_of_family(index->rd_opfamily[place], index->rd_opcintype[place]),
                      static_cast<uint8_t>(place),
                      static_cast<uint8_t>(IndexRelationGetNumberOfAttributes(index))};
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
