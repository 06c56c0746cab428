// Entries of this transaction's new rows, which wait in its memory to enter their index together.
//
// They wait only where scope.h allows it, so no other transaction can miss them. This one must call
// flush_pending() before it reads an index. All functions throw C++ exceptions.
#pragma once

#include "pg/server/compat.h"

#include "pg/batch/speculative_row.h"
#include "pg/batch/write_entries.h"

namespace rtreebulk::pg {

// Lets the entry wait if `may_wait`, and otherwise writes it. `speculative` is null unless ON
// CONFLICT may take the row back.
template <int D>
void add_entry(Relation index, const Row<D>& row, bool may_wait,
               const SpeculativeRow* speculative = nullptr);

// Writes the entries that wait for the file that this relation has now.
void flush_pending(Oid index);
// Fails if some entries' file no longer belongs to an index.
void flush_all_pending();

// The index is being built anew from its table, which makes the entries for its old file obsolete,
// unless the current subtransaction aborts and that file comes back.
void supersede_pending(Relation index);

// Defines rtreebulk.batch_memory, and sets the hooks that write and drop waiting entries.
void install_batching();

// These never throw.
size_t pending_bytes() noexcept;  // Zero if there is nothing to write.
void commit_pending_subtransaction(SubTransactionId committed, SubTransactionId parent) noexcept;
void abort_pending_subtransaction(SubTransactionId aborted) noexcept;
void discard_all_pending() noexcept;

}  // namespace rtreebulk::pg
