#include "pg/batch/relation_file.h"

extern "C" {
#include "access/relation.h"
}

namespace rtreebulk::pg {
namespace {

Relation open_if_owner(RelationFile file, Oid candidate) {
  Relation relation = try_relation_open(candidate, RowExclusiveLock);
  if (relation == nullptr || file_of(relation) == file) return relation;
  relation_close(relation, RowExclusiveLock);
  return nullptr;
}

}  // namespace

Relation open_owner(RelationFile file, Oid& owner) {
  if (Relation relation = open_if_owner(file, owner)) return relation;
  if (file.is_temporary) return nullptr;
  const Oid heir = compat::relation_with_file(file.tablespace, file.number);
  Relation relation = OidIsValid(heir) ? open_if_owner(file, heir) : nullptr;
  if (relation != nullptr) owner = heir;
  return relation;
}

}  // namespace rtreebulk::pg
