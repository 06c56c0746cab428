// Where entries may wait: only inside a scope whose end we are sure to see, and that ends before
// the transaction's commit callbacks run. See "Batching" in docs/design.md.
//
// These functions call the server unguarded.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

// The innermost call that passes through our hooks.
enum class Frame : uint8_t {
  kNone,     // There is none, or it began before the library was loaded.
  kQuery,    // A plan or a COPY. It cannot commit, and the hook sees it return.
  kCommand,  // A utility statement that may do anything to an index's file.
};
inline Frame current_frame = Frame::kNone;

// Whether a utility statement copies no index's file and starts no workers, other than by running
// statements that pass through the hooks again.
bool leaves_indexes_alone(const Node* statement);

// If so, it has arranged for the entry to be written in time.
bool new_entry_may_wait();

// A kQuery frame has returned. Writes the waiting entries, unless a wider scope takes them over.
void leave_query(const char* source_text);

}  // namespace rtreebulk::pg
