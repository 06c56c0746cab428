#include "pg/move/carry.h"

#include <optional>

#include "pg/batch/pending.h"
#include "pg/batch/scope.h"
#include "pg/move/receiver.h"
#include "pg/move/row_mover.h"
#include "pg/move/statement.h"
#include "pg/server/guard.h"

extern "C" {
#include "storage/predicate.h"
}

namespace rtreebulk::pg {
namespace {

// Null if the index's entries must come from the executor, which evaluates its expression and its
// predicate and checks its constraint.
template <int D>
std::unique_ptr<Receiver<D>> receiver_for(const Move& move, bool takes_all) {
  const size_t memory = kilobytes(maintenance_work_mem) / 8 * 5;
  const AttrNumber column = whole_column_of(move.target);
  if (column == 0 || move.target.index->rd_index->indisexclusion) return nullptr;
  const AttrNumber filled_from = move.columns.sources[column - 1];
  if (takes_all && filled_from != 0 && filled_from == whole_column_of(move.source)) {
    return merging_receiver<D>(move, memory);
  }
  return migrating_receiver<D>(move, memory);
}

template <int D>
class BulkMove {
 public:
  BulkMove(const Move& move, Tuplesortstate* chosen, MoveProgress& progress)
      : move_(move), progress_(progress), receiver_(receiver_for<D>(move, chosen == nullptr)) {
    call_server([&] {
      rows_.emplace(move, chosen);
      mover_.emplace(move, *rows_, receiver_ == nullptr);
    });
  }

  MoveCounts run() {
    for (;;) {
      const auto batch = call_server([&] { return mover_->move_batch(); });
      if (batch.empty()) break;
      counts_.rows += batch.size();
      call_server([&] { progress_.report(counts_.rows, block_of(batch.back().indexed_as)); });
      if (!receiver_) continue;
      hand_over(batch);
      if (receiver_->is_full()) deliver();
    }
    call_server([&] { rows_->close(); });
    if (receiver_) deliver();
    call_server([&] { mover_->finish(); });
    return counts_;
  }

 private:
  void hand_over(std::span<const RowMover::Moved> batch) {
    Relation index = move_.target.index;
    const int column = index->rd_index->indkey.values[0];
    call_server([&] {
      for (const RowMover::Moved& moved : batch) slot_getsomeattrs(moved.row, column);
    });
    for (const auto& [indexed_as, slot] : batch) {
      const Row<D> row = row_of<D>(index, &slot->tts_values[column - 1],
                                   &slot->tts_isnull[column - 1], slot->tts_tid);
      if (row.shelf == Shelf::kRegular) {
        receiver_->take(indexed_as, row.entry);
      } else {
        add_entry(index, row, call_server(new_entry_may_wait));
        ++counts_.index.entries_inserted;
      }
    }
  }

  void deliver() {
    progress_.on_index([&] { receiver_->deliver(counts_.index); });
    call_server(
        [&] { CheckForSerializableConflictIn(move_.target.index, nullptr, InvalidBlockNumber); });
  }

  const Move& move_;
  MoveProgress& progress_;
  std::unique_ptr<Receiver<D>> receiver_;
  std::optional<MovingRows> rows_;
  std::optional<RowMover> mover_;
  MoveCounts counts_;
};

// Entries that take the ordinary way get an eighth of the memory. Returns the level to go back to.
int limit_batch_memory() {
  const int level = NewGUCNestLevel();
  const int limit = std::clamp(maintenance_work_mem / 8, kLeastBatchMemory, batch_memory);
  set_config_option("rtreebulk.batch_memory", psprintf("%d", limit), PGC_USERSET, PGC_S_SESSION,
                    GUC_ACTION_SAVE, true, 0, false);
  return level;
}

}  // namespace

MoveCounts carry_rows(const Move& move, Tuplesortstate* chosen, MoveProgress& progress) {
  const int level = call_server(limit_batch_memory);
  MoveCounts counts;
  if (call_server([&] { return can_move_in_bulk(move); })) {
    counts = with_dimensions(move.target.shape, [&]<int D>() {
      return std::make_unique<BulkMove<D>>(move, chosen, progress)->run();
    });
  } else {
    counts.rows = call_server([&] { return move_by_statement(move, chosen); });
  }
  counts.index.entries_inserted += progress.entries_noted();
  progress.on_index([&] { flush_pending(RelationGetRelid(move.target.index)); });
  call_server([&] {
    AtEOXact_GUC(true, level);
    progress.report_times();
  });
  return counts;
}

}  // namespace rtreebulk::pg
