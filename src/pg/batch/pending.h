// Rows that this transaction has inserted and that wait in its memory to enter their index
// together.
//
// No other transaction can miss them, since they are written before the commit. This one must call
// flush_pending() before it reads an index. All functions throw C++ exceptions.
#pragma once

#include "pg/server/compat.h"

#include <span>

#include "pg/index/keys.h"

namespace rtreebulk::pg {

// The setting rtreebulk.batch_memory, in kilobytes.
inline int batch_memory = 64 * 1024;
inline constexpr int kLeastBatchMemory = 64;

// Writes entries now, by the index's strategy. See rtreebulk::insert() for `published`.
template <int D>
void write_entries(Relation index, Shelf shelf, std::span<Entry<D>> entries, size_t& published);

template <int D>
void add_pending(Relation index, const Row<D>& row);

void flush_pending(Oid index);
void flush_all_pending();

// The index is being built anew from its table, which makes its waiting rows obsolete, unless the
// current subtransaction aborts and the old index comes back.
void supersede_pending(Oid index);

// Defines rtreebulk.batch_memory, and sets the hooks that write and drop waiting rows.
void install_batching();

// These never throw.
void commit_pending_subtransaction(SubTransactionId committed, SubTransactionId parent) noexcept;
void abort_pending_subtransaction(SubTransactionId aborted) noexcept;
void discard_all_pending() noexcept;

// False from the flush before a commit on, when a later row could not be flushed any more.
inline bool batching_is_open = true;

}  // namespace rtreebulk::pg
