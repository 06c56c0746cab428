// Whether a table's rows are in its own file. An extension that routes rows through the planner, as
// Citus and TimescaleDB do, leaves a table that looks like any other and whose file plain SQL does
// not use. So we plan the plain SQL and see what the plan would touch.
//
// These functions call the server unguarded. The table must be locked.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

// Raise an error unless a query reads the table's file, or unless it reads nothing else in the
// table's name. Child tables have their own names.
void require_some_rows_in_own_file(Relation table);
void require_all_rows_in_own_file(Relation table);

// These two may be called while a statement on the table is being planned.
bool has_all_rows_in_own_file(Relation table);
// Whether an UPDATE or a DELETE of the table alone gets the server's own plan and nothing else.
bool is_changed_by_server_alone(Relation table, CmdType command);

// Whether an INSERT or DELETE, which may have another in its WITH clause, would be run by the
// server's own executor on the tables that it names.
bool changes_own_files(const char* statement);

}  // namespace rtreebulk::pg
