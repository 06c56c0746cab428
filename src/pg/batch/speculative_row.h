// A row that INSERT ... ON CONFLICT may yet take back. It is then dead at once, so VACUUM can give
// its TID to another row while the transaction runs, and the index is not told.
//
// These functions call the server unguarded.
#pragma once

#include "pg/server/compat.h"

#include <optional>

#include "pg/batch/relation_file.h"
#include "pg/index/index.h"

namespace rtreebulk::pg {

// Enough to tell the row from a later one in its place: see fate_of().
struct SpeculativeRow {
  RelationFile file;
  Oid table;
  ItemPointerData tid;
  TransactionId transaction;
  CommandId command;
  uint32 token;  // Each attempt to insert has its own.
  uint64 digest;
};

// Nothing if the row, which this transaction has just put in a heap table, is there to stay.
std::optional<SpeculativeRow> as_speculative(Relation heap, const ItemPointerData& tid);

enum class Fate : uint8_t { kOpen, kKept, kTakenBack };

// Ask before the index takes its next row, and pass that row's TID if there is one. A row that the
// same command has put in the same place is that next row, or is still on its way to the index and
// has another token, or has other values.
Fate fate_of(SpeculativeRow row, std::optional<Tid> next);

}  // namespace rtreebulk::pg
