#include "pg/move/progress.h"

#include "pg/server/guard.h"

extern "C" {
#include "commands/progress.h"
#include "pgstat.h"
#include "storage/bufmgr.h"
}

namespace rtreebulk::pg {

MoveProgress::MoveProgress(const Move& move) : move_(move) {
  const int64 blocks = call_server([&] { return RelationGetNumberOfBlocks(move.source.table); });
  // A process shows one command at a time.
  is_shown_ = MyBEEntry != nullptr && MyBEEntry->st_progress_command == PROGRESS_COMMAND_INVALID;
  if (!is_shown_) return;
  pgstat_progress_start_command(PROGRESS_COMMAND_COPY, RelationGetRelid(move.target.table));
  pgstat_progress_update_param(PROGRESS_COPY_COMMAND, PROGRESS_COPY_COMMAND_FROM);
  pgstat_progress_update_param(PROGRESS_COPY_TYPE, PROGRESS_COPY_TYPE_CALLBACK);
  pgstat_progress_update_param(PROGRESS_COPY_BYTES_TOTAL, blocks * BLCKSZ);
}

MoveProgress::~MoveProgress() {
  if (is_shown_) pgstat_progress_end_command();
}

void MoveProgress::report(uint64_t rows, BlockNumber block) {
  rows_ = std::max(rows_, rows);
  if (is_shown_) {
    pgstat_progress_update_param(PROGRESS_COPY_TUPLES_PROCESSED, static_cast<int64>(rows_));
    if (block != InvalidBlockNumber) {
      pgstat_progress_update_param(PROGRESS_COPY_BYTES_PROCESSED, (int64{block} + 1) * BLCKSZ);
    }
  }
  if (Clock::now() - last_notice_ < std::chrono::seconds(10)) return;
  last_notice_ = Clock::now();
  ereport(NOTICE, errmsg("%s has moved %llu rows so far", move_.function,
                         static_cast<unsigned long long>(rows_)));
}

void MoveProgress::on_entry(Relation index) {
  if (index == move_.target.index && ++entries_ % 1024 == 0) report(entries_, InvalidBlockNumber);
}

void MoveProgress::report_times() const {
  using Milliseconds = std::chrono::duration<double, std::milli>;
  ereport(DEBUG1, errmsg_internal("rtreebulk: rows %.1f ms, index %.1f ms",
                                  Milliseconds(Clock::now() - started_ - index_time_).count(),
                                  Milliseconds(index_time_).count()));
}

}  // namespace rtreebulk::pg
