#include "pg/move/carry.h"

#include <array>
#include <optional>

#include "pg/batch/pending.h"
#include "pg/batch/scope.h"
#include "pg/index/area_locks.h"
#include "pg/move/receiver.h"
#include "pg/move/row_mover.h"
#include "pg/move/statement.h"
#include "pg/server/guard.h"

namespace rtreebulk::pg {
namespace {

// Any cast, also to a precision or a length, may change a value.
bool keeps_values(const Move& move, AttrNumber from, AttrNumber to) {
  const auto* source = TupleDescAttr(RelationGetDescr(move.source.table), from - 1);
  const auto* target = TupleDescAttr(RelationGetDescr(move.target.table), to - 1);
  return source->atttypid == target->atttypid &&
         (target->atttypmod < 0 || source->atttypmod == target->atttypmod);
}

// Whether the source's index holds the very entries that the target's needs.
bool have_same_entries(const Move& move) {
  const Shape& source = move.source.shape;
  const Shape& target = move.target.shape;
  if (!has_plain_columns(move.source) || source.place != target.place ||
      !std::ranges::equal(source.others(), target.others())) {
    return false;
  }
  for (int i = 0; i < target.columns; ++i) {
    const AttrNumber column = move.target.index->rd_index->indkey.values[i];
    const AttrNumber from = move.source.index->rd_index->indkey.values[i];
    if (move.columns.sources[column - 1] != from) return false;
    if (i != target.place && !keeps_values(move, from, column)) return false;
  }
  return true;
}

// Null if the index's entries must come from the executor, which evaluates its expression and its
// predicate and checks its constraint.
template <int D>
std::unique_ptr<Receiver<D>> receiver_for(const Move& move, bool takes_all) {
  const size_t memory = kilobytes(maintenance_work_mem) / 8 * 5;
  if (!has_plain_columns(move.target) || move.target.index->rd_index->indisexclusion)
    return nullptr;
  if (takes_all && have_same_entries(move)) return merging_receiver<D>(move, memory);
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
    const std::span<const AttrNumber> columns(index->rd_index->indkey.values,
                                              move_.target.shape.columns);
    const int last = std::ranges::max(columns);
    call_server([&] {
      for (const RowMover::Moved& moved : batch) slot_getsomeattrs(moved.row, last);
    });
    std::array<Datum, INDEX_MAX_KEYS> values{};
    std::array<bool, INDEX_MAX_KEYS> nulls{};
    for (const auto& [indexed_as, slot] : batch) {
      for (size_t i = 0; i < columns.size(); ++i) {
        values[i] = slot->tts_values[columns[i] - 1];
        nulls[i] = slot->tts_isnull[columns[i] - 1];
      }
      const Row<D> row = row_of<D>(index, values.data(), nulls.data(), slot->tts_tid);
      if (row.shelf == Shelf::kRegular) {
        receiver_->take(indexed_as, row.entry);
        taken_.add(row.entry.box);
      } else {
        add_entry(index, row, call_server(new_entry_may_wait));
        ++counts_.index.entries_inserted;
      }
    }
  }

  void deliver() {
    progress_.on_index([&] { receiver_->deliver(counts_.index); });
    check_area(move_.target.index, std::exchange(taken_, Box<D>::none()));
  }

  const Move& move_;
  MoveProgress& progress_;
  std::unique_ptr<Receiver<D>> receiver_;
  std::optional<MovingRows> rows_;
  std::optional<RowMover> mover_;
  MoveCounts counts_;
  Box<D> taken_ = Box<D>::none();  // Around the entries that the receiver holds.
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
  if (call_server([&] { return can_move_in_bulk(move) && !is_routed(move); })) {
    call_server([&] { require_permission_to_move(move); });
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
