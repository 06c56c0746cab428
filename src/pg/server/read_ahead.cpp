#include "pg/server/read_ahead.h"

#include <utility>

extern "C" {
#include "access/tableam.h"
#include "utils/spccache.h"
}

namespace rtreebulk::pg {
namespace {

// A block from the kernel's cache takes a few microseconds, and asking ahead would add to that.
constexpr std::chrono::microseconds kSlowRead{15};
constexpr int kCredit = 2048;

}  // namespace

void ReadAhead::note_misses(Relation table) {
  is_due_ = false;
  const int64 missed = misses() - std::exchange(misses_, misses());
  if (missed == 0) return;
  under_way_ = std::max<int64>(0, under_way_ - missed);
  const auto now = std::chrono::steady_clock::now();
  const auto before = std::exchange(missed_at_, now);
  if (before == decltype(before){} || now - before < missed * kSlowRead) return;
  if (depth_ < 0) depth_ = get_tablespace_io_concurrency(table->rd_rel->reltablespace);
  // Another table access method need not keep its rows in the blocks that their TIDs name.
  if (depth_ > 0 && table->rd_tableam == GetHeapamTableAmRoutine()) credit_ = kCredit;
}

void ReadAhead::ask_for(Relation table, BlockNumber block) {
  if (std::exchange(last_block_, block) == block || !BlockNumberIsValid(block)) return;
  --credit_;
  under_way_ += PrefetchBuffer(table, MAIN_FORKNUM, block).initiated_io ? 1 : 0;
}

}  // namespace rtreebulk::pg
