// Standing in for GiST before programs that know no other index. The library sets these hooks when
// it is loaded.
#pragma once

namespace rtreebulk::pg {

// Defines rtreebulk.replace_gist.
void install_gist_replacement();
void install_estimated_extent();

}  // namespace rtreebulk::pg
