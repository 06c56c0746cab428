// Reads a column of a row as it lies in a table.
//
// The server's heap_getattr() is an inline function, and since 15.20 it calls one that earlier
// minor releases lack, to check composite values. A library that used it would not load on those.
#pragma once

#include "pg/server/compat.h"

extern "C" {
#include "access/htup_details.h"
}

namespace rtreebulk::pg {

[[gnu::always_inline]] inline Datum column_of_stored_row(HeapTuple row, int column,
                                                         TupleDesc layout, bool* isnull) {
  if (column < 0) return heap_getsysattr(row, column, layout, isnull);
  return column > static_cast<int>(HeapTupleHeaderGetNatts(row->t_data))
             ? getmissingattr(layout, column, isnull)
             : fastgetattr(row, column, layout, isnull);
}

}  // namespace rtreebulk::pg
