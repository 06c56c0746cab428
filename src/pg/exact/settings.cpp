#include "pg/exact/settings.h"

#include "pg/server/compat.h"

namespace rtreebulk::pg {

void register_exact_settings() {
  DefineCustomBoolVariable("rtreebulk.enable_exact",
                           "Lets rtreebulk decide spatial predicates where the answer is clear.",
                           "If off, every pair goes to PostGIS.", &enable_exact, enable_exact,
                           PGC_USERSET, GUC_EXPLAIN, nullptr, nullptr, nullptr);
  DefineCustomIntVariable("rtreebulk.shape_cache",
                          "Sets the memory for prepared shapes that are kept between statements.",
                          "No more than work_mem is used.", &shape_cache_kilobytes,
                          shape_cache_kilobytes, 0, MAX_KILOBYTES, PGC_USERSET, GUC_UNIT_KB,
                          nullptr, nullptr, nullptr);
}

}  // namespace rtreebulk::pg
