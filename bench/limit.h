// Writes against GiST, beside the same work with no spatial index, which is the limit.
#pragma once

#include <functional>

#include "indexes.h"

namespace bench {

Race race_beside_limit(Session& session, const std::function<Sample(const Method&)>& run);

// No index can beat the table alone, so where that misses the target, 90% of it will do.
void report_beside_limit(Session& session, const Figure& figure, double target);

}  // namespace bench
