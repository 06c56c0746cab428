#include "pg/index.h"

#include "pg/access_method.h"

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

bool is_rtreebulk(Relation index) {
  return index->rd_indam != nullptr && index->rd_indam->ambuild == build_index;
}

IndexCache& index_cache(Relation index) {
  if (index->rd_amcache == nullptr) {
    const Flavor flavor = flavor_of_family(index->rd_opfamily[0], index->rd_opcintype[0]);
    index->rd_amcache =
        new (MemoryContextAlloc(index->rd_indexcxt, sizeof(IndexCache))) IndexCache{flavor, 0};
  }
  return *static_cast<IndexCache*>(index->rd_amcache);
}

}  // namespace rtreebulk::pg
