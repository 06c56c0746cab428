// A relation's file, which tools such as pg_repack hand from one relation to another without a word
// to any hook.
#pragma once

#include "pg/server/compat.h"

#include <compare>

namespace rtreebulk::pg {

struct RelationFile {
  Oid tablespace;
  Oid number;
  bool is_temporary;  // Such a file may have the number of a permanent one.

  auto operator<=>(const RelationFile&) const = default;
};

inline RelationFile file_of(Relation relation) {
  const auto [tablespace, number] = compat::file_of(relation);
  return {tablespace, number, RelationUsesLocalBuffers(relation)};
}

// Opens the relation that has the file now, under RowExclusiveLock, or returns null if none has.
// `owner` is the one to try first, and is corrected. Calls the server unguarded.
Relation open_owner(RelationFile file, Oid& owner);

}  // namespace rtreebulk::pg
