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

bool is_rtreebulk(const IndexAmRoutine* method) {
  return method != nullptr && method->amoptions == parse_options;
}

IndexCache& index_cache(Relation index) {
  if (index->rd_amcache == nullptr) {
    const Flavor flavor = flavor_of_family(index->rd_opfamily[0], index->rd_opcintype[0]);
    index->rd_amcache =
        new (MemoryContextAlloc(index->rd_indexcxt, sizeof(IndexCache))) IndexCache{flavor, 0};
  }
  return *static_cast<IndexCache*>(index->rd_amcache);
}

void throw_invalid_tid(Tid tid) {
  const char* name = call_server([] { return get_rel_name(index_in_use); });
  throw SqlError{ERRCODE_INDEX_CORRUPTED, std::string("index \"") + name + "\" is corrupted",
                 "An entry points at block " + std::to_string(block_of(tid)) + ", item " +
                     std::to_string(offset_of(tid)) + ", where no row can be.",
                 "Please REINDEX it."};
}

}  // namespace rtreebulk::pg
