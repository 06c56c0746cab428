// Gives the rows of a scan by distance their TIDs back.
//
// The executor holds such a row in a queue until no nearer one can come, and many servers, 15.18
// and 18.6 among them, lose its TID there. Then `ctid` is invalid, FOR UPDATE fails, and RtreeProbe
// cannot tell which rows it has already given.
#pragma once

namespace rtreebulk::pg {

void install_ordered_tids();

}  // namespace rtreebulk::pg
