// The memory that a statement takes in its backend and parallel workers, read from Linux's /proc.
#pragma once

#include <string>

#include "session.h"

namespace bench {

// Runs the statement on a new connection, after `setup`. Returns the peak, in bytes, of the
// processes' private memory above an idle backend's, plus the dynamic shared memory they added.
double peak_memory(Session& session, const std::string& setup, const std::string& sql);

}  // namespace bench
