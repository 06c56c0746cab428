// The settings of the exact tests.
#pragma once

namespace rtreebulk::pg {

inline bool enable_exact = true;
inline int shape_cache_kilobytes = 65536;

void register_exact_settings();

}  // namespace rtreebulk::pg
