// Names for parts of space, so that a reader can lock an area and a writer can find the locks that
// its box meets. The names depend on no data, so they hold while the index changes.
//
// Space is divided into square cells on 64 scales, each twice as coarse as the last. A reader takes
// the scale on which its window is at most two cells wide. It locks that scale's mark, those cells,
// and the cells around them that are 64 and 4096 times as wide. For each scale whose mark is
// locked, a writer checks the finest of these three tiers on which its box has few cells, or else
// the mark. So if a box meets a window, the writer checks a name that the reader has locked.
#pragma once

#include <cstdint>
#include <vector>

#include "rtreebulk/base/box.h"

namespace rtreebulk::cells {

// Different cells may share a name. The highest bit is clear.
using Name = uint32_t;
inline constexpr int kScales = 64;

// No cell has a mark's name.
constexpr Name mark_of(int scale) { return static_cast<Name>(scale); }

// A place on a plane is flat: it lies at 0 on the last axis.
using Area = Box<3>;

// None if the window is too large for every scale.
std::vector<Name> names_to_lock(const Area& window);
// Replaces `names` with at most 256.
void names_to_check(const Area& box, int scale, std::vector<Name>& names);

}  // namespace rtreebulk::cells
