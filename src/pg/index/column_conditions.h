// Translates a condition on a key beside the place into a filter on that key's axis.
#pragma once

#include "pg/server/compat.h"

#include "pg/index/column_keys.h"
#include "rtreebulk/base/filter.h"

namespace rtreebulk::pg {

struct ColumnCondition {
  AxisFilter filter;  // Every row that meets the condition passes it.
  // An entry that passes meets the condition, unless its key lies in this range, which may be
  // empty.
  KeyRange doubtful;

  [[nodiscard]] bool is_exact() const { return doubtful.lo > doubtful.hi; }
};

// `key` has one of the strategies of the column's operator class, or tests for NULL. The index has
// no key below `least_key` on the column's axis. Guards its own server calls.
ColumnCondition condition_on(const Column& column, const ScanKeyData& key,
                             float least_key = -kInfinity);

// Whether an entry that passes the filter meets the condition. The column must be held. It calls
// the operator only if the key leaves a doubt, and guards that call.
bool is_met_by(const Entry<kWide>& entry, const Column& column, const ColumnCondition& condition,
               ScanKeyData& key);

}  // namespace rtreebulk::pg
