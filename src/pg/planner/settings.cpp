#include "pg/planner/settings.h"

#include "pg/server/compat.h"

extern "C" {
#include "utils/plancache.h"
}

namespace rtreebulk::pg {
namespace {

// The setting is there to stop a faulty plan, so it must also reach prepared statements.
void forget_cached_plans(bool new_value, void* /*extra*/) {
  if (new_value != enable_planner) ResetPlanCache();
}

}  // namespace

void register_planner_settings() {
  DefineCustomBoolVariable("rtreebulk.enable_planner", "Lets rtreebulk add its own nodes to plans.",
                           "If off, an rtreebulk index serves only the server's own scans.",
                           &enable_planner, true, PGC_USERSET, GUC_EXPLAIN, nullptr,
                           forget_cached_plans, nullptr);
  DefineCustomBoolVariable(
      "rtreebulk.enable_join", "Lets the planner join tables by walking their rtreebulk indexes.",
      nullptr, &enable_join, true, PGC_USERSET, GUC_EXPLAIN, nullptr, nullptr, nullptr);
}

}  // namespace rtreebulk::pg
