// The result of a SQL function that has OUT arguments.
#pragma once

#include "pg/server/compat.h"

#include <array>

extern "C" {
#include "access/htup_details.h"
}

namespace rtreebulk::pg {

// Begins a set of rows. The server would leak a layout of its own making at every call.
inline void begin_result(FunctionCallInfo fcinfo) {
  InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
}

// No value is NULL. Calls the server unguarded.
template <size_t kColumns>
Datum result_row(FunctionCallInfo fcinfo, std::array<Datum, kColumns> values) {
  TupleDesc columns = nullptr;
  if (get_call_result_type(fcinfo, nullptr, &columns) != TYPEFUNC_COMPOSITE) {
    elog(ERROR, "return type must be a row type");
  }
  std::array<bool, kColumns> nulls{};
  return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), values.data(), nulls.data()));
}

}  // namespace rtreebulk::pg
