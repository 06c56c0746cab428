// Finds matches where row security hides rows from the caller.
//
// An index holds the hidden rows too, and the counters of any search of it would tell the caller
// where they lie. So the pairs are asked for in plain SQL, where the planner applies the policies
// before any condition. These functions throw C++ exceptions; matches.h says what they find.
#pragma once

#include "pg/server/compat.h"

#include "pg/join/matches.h"

namespace rtreebulk::pg {

bool hides_rows(const OpenIndex& opened);

void for_each_secured_match(const OpenIndex& a, const OpenIndex& b, const Predicate& predicate,
                            Snapshot snapshot, Report report,
                            const std::function<void(Tid a, Tid b)>& found);
void for_each_secured_match(const OpenIndex& a, std::span<const NullableDatum> values,
                            const Predicate& predicate, Snapshot snapshot,
                            const std::function<void(Tid a, size_t value)>& found);

}  // namespace rtreebulk::pg
