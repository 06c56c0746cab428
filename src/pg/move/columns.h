// Matches the columns of two tables by name. These functions call the server unguarded.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

struct ColumnMatch {
  // For each of the target's columns, the source's column that fills it. Zero for one that is
  // dropped, generated, or left to its default.
  AttrNumber* sources;
  // A target list that makes the target's row from the source's, which is the scan tuple. It leaves
  // generated columns null.
  List* projection;
  // Whether a stored row of the source that has all its columns is also a row of the target.
  bool same_layout;
};

// Raises an error if a value would be lost: if the target lacks one of the source's columns, has it
// in a type that it does not become implicitly, or declares another SRID for it.
ColumnMatch match_columns(Relation source, Relation target);

}  // namespace rtreebulk::pg
