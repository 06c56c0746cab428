// Tells how far a move has come: in pg_stat_progress_copy, and in a NOTICE every ten seconds.
#pragma once

#include "pg/server/compat.h"

#include <chrono>

#include "pg/index/entry_watch.h"
#include "pg/move/move.h"

namespace rtreebulk::pg {

// Lives on the stack for the time of a move. Its members, but for the constructor and the
// destructor, call the server unguarded.
class MoveProgress final : EntryWatch {
 public:
  using Clock = std::chrono::steady_clock;

  explicit MoveProgress(const Move& move);
  ~MoveProgress();

  // The source has been read up to this block.
  void report(uint64_t rows, BlockNumber block);
  [[nodiscard]] uint64_t entries_noted() const { return entries_; }

  // Runs work(), whose time counts as the index's and not the rows'.
  template <class Work>
  void on_index(Work&& work) {
    const Clock::time_point start = Clock::now();
    work();
    index_time_ += Clock::now() - start;
  }
  void report_times() const;

 private:
  // The executor reports no rows, so each is counted as its entry enters the index.
  void on_entry(Relation index) override;

  const Move& move_;
  bool is_shown_ = false;
  uint64_t rows_ = 0;
  uint64_t entries_ = 0;
  Clock::time_point started_ = Clock::now();
  Clock::time_point last_notice_ = started_;
  Clock::duration index_time_{};
};

}  // namespace rtreebulk::pg
