// The planner's hooks, which the library sets when it is loaded.
#pragma once

namespace rtreebulk::pg {

void install_family_hook();
void install_statistics_cache();
void install_index_only_paths();
void install_count_path();
void install_exact_path();
void install_join_path();

}  // namespace rtreebulk::pg
