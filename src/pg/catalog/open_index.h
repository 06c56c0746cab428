// Opens the index that a SQL function was given, with its table, for a role that may use it.
//
// These functions call the server unguarded. Locks are kept to the end of the transaction, and an
// abort closes the relations.
#pragma once

#include "pg/server/compat.h"

#include "pg/index/index.h"

namespace rtreebulk::pg {

struct OpenIndex {
  Relation table;
  Relation index;
  Shape shape;
};

// The table of `index`, without taking a lock. Raises an error unless it is an rtreebulk index with
// storage of its own.
Oid table_of_index(Oid index);

// Locks the table, then the index. Refuses an invalid index, another session's temporary one, and
// an unlogged one on a standby. Writes this transaction's waiting rows to the index. Checks no
// privilege.
OpenIndex open_index(Oid index, LOCKMODE table_lock, LOCKMODE index_lock);
void close_index(const OpenIndex& opened);

// The table's name for SQL text, quoted and with its schema.
const char* qualified_name_of(Relation table);
// The SRID that the indexed column declares, or zero.
int declared_srid(const OpenIndex& opened);

// An index that was built over updated rows lacks their older versions. Raises a serialization
// failure if this transaction's snapshot may still see those.
void require_index_usable_by_old_snapshots(const OpenIndex& opened);
// Refuses a materialized view that is WITH NO DATA.
void require_populated(const OpenIndex& opened);

// Requires SELECT on the table, or on every column that the index's key and predicate use.
void require_select_on_indexed_columns(const OpenIndex& opened);
// Opens an index whose boxes and counts will be shown. They tell of all rows, so the role must be
// able to read the indexed columns, with no row security in force.
OpenIndex open_index_to_inspect(Oid index);

// An index's key expressions and the conditions of its predicate, unplanned. The relation cache's
// copies will not do: making them runs and inlines functions as whoever asks first.
List* stored_expressions(Relation index);
List* stored_predicate(Relation index);
// Likewise, for an index whose place is not a plain column.
Expr* expression_of_place(const OpenIndex& opened);

// An index's expressions are planned and run as the table's owner, never on the search path of a
// role that lacks the owner's privileges, and cannot change the session. An abort leaves the scope.
struct OwnerScope {
  Oid user;
  int security;
  int settings_level;
};
OwnerScope become_owner_of(Relation table);
void leave(const OwnerScope& scope);

}  // namespace rtreebulk::pg
