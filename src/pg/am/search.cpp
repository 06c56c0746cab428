// A scan holds no pin between calls, so VACUUM may free a TID that it has yet to return. An MVCC
// snapshot cannot see a row that is put there later; under any other, the row is rechecked.
#include "pg/am/search.h"

#include <optional>
#include <vector>

#include "pg/am/bitmap_pages.h"
#include "pg/am/dead_rows.h"
#include "pg/am/entry_batch.h"
#include "pg/am/index_only.h"
#include "pg/am/locking_nearest.h"
#include "pg/am/pile_distance.h"
#include "pg/am/scan_keys.h"
#include "pg/am/screened_window.h"
#include "pg/batch/pending.h"
#include "pg/index/buffer_store.h"
#include "pg/index/index.h"
#include "pg/server/guard.h"
#include "pg/server/heap_prefetch.h"
#include "pg/server/read_ahead.h"
#include "pg/server/shared_slices.h"

extern "C" {
#include "pgstat.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
}

namespace rtreebulk::pg {
namespace {

template <int D>
class SearchOf final : public Search {
 public:
  SearchOf(IndexScanDesc scan, MemoryContext context)
      : Search(context),
        scan_(scan),
        store_(scan->indexRelation),
        reader_(store_),
        window_(reader_),
        nearest_(reader_),
        dead_(reader_) {
    nearest_.measure_piles_with([this](const Box<D>& box) {
      return distance_to_pile(flavor_, scan_->orderByData[0], box.lo.data(), box.hi.data());
    });
  }

  bool next_tuple() override {
    if (!started) {
      start(Repeats::kNever);
    } else if (scan_->kill_prior_tuple) {
      note_dead_row();
    }
    while (next_entry()) {
      if (!index_only_) return true;
      if (position_ <= vouched_) {
        index_only_->return_vouched(current_entry());
        return true;
      }
      const IndexOnlyRows::Found found = index_only_->return_fetched(current_entry());
      if (found == IndexOnlyRows::Found::kVisible) return true;
      if (found == IndexOnlyRows::Found::kDeadToAll) note_dead_row();
    }
    return false;
  }

  int64 skip_vouched_rows() override {
    only_counts_ = true;
    if (!started || position_ >= vouched_) return 0;
    return static_cast<int64>(vouched_ - std::exchange(position_, vouched_));
  }

  void finish() override {
    dead_.mark();
    if (index_only_) index_only_->release();
  }

  int64 fill(TIDBitmap* bitmap) override {
    start(Repeats::kHarmless);
    next_stage();
    int64 total = 0;
    BitmapPages pages;
    while (const std::optional<Shelf> shelf = next_matches(kLargestBatch)) {
      // The bitmap looks a page up once for each run of TIDs on it.
      sort_tids(tids_);
      pointers_.resize(tids_.size());
      std::ranges::transform(tids_, pointers_.begin(), row_of_entry);
      call_server([&] {
        tbm_add_tuples(bitmap, pointers_.data(), static_cast<int>(pointers_.size()),
                       needs_recheck(*shelf));
      });
      total += static_cast<int64>(tids_.size());
      if (!screened_.counts()) continue;
      // A lossy page gives all its rows, also those that the screen has counted.
      pages.add(tids_);
      if (pages.may_be_lossy()) {
        screened_.give_up_counting();
        return fill(bitmap);
      }
    }
    return total;
  }

 private:
  enum class Stage : uint8_t { kNone, kWindow, kNearest };

  [[nodiscard]] bool is_ordered() const { return scan_->numberOfOrderBys > 0; }

  [[nodiscard]] bool needs_recheck(Shelf shelf) const {
    const bool lossy =
        stage_ == Stage::kNearest ? conditions_.lossy : conditions_.lossy_after_tests;
    return conditions_.has_operator &&
           (shelf != Shelf::kRegular || lossy || !IsMVCCSnapshot(scan_->xs_snapshot));
  }

  [[nodiscard]] bool returns_values() const { return D == kWide && index_only_ && !only_counts_; }

  std::optional<Shelf> next_matches(size_t enough) {
    if constexpr (D == kWide) {
      if (!screened_.has_screen() || returns_values()) {
        return entries_.next(window_, conditions_, returns_values(), tids_, enough);
      }
    }
    return screened_.next(conditions_, tids_, enough);
  }

  const Entry<kWide>* current_entry() {
    return returns_values() ? &entries_.find(tids_[position_ - 1]) : nullptr;
  }

  bool next_entry() {
    while (position_ == tids_.size()) {
      if (stage_ == Stage::kNearest) {
        if (next_neighbour()) return true;
      } else if (stage_ == Stage::kWindow && next_batch()) {
        break;
      }
      has_ended_ = !next_stage();
      if (has_ended_) return false;
    }
    if (position_ >= vouched_) prepare_to_fetch();
    scan_->xs_heaptid = row_of_entry(tids_[position_++]);
    return true;
  }

  void prepare_to_fetch() {
    if (read_ahead_.is_due()) {
      call_server([&] {
        read_ahead_.advance(scan_->heapRelation, position_, tids_.size(),
                            [&](size_t i) { return block_of(tids_[i]); });
      });
    }
    if (position_ % kPrefetchedRows == (expects_to_end_ ? 0 : 1) && tids_.size() > position_ + 1) {
      prefetch_rows(scan_->heapRelation, std::span(tids_).subspan(position_));
    }
  }

  bool next_neighbour() {
    const std::optional<Neighbour> neighbour = locking_ ? locking_->next() : nearest_.next();
    if (!neighbour) return false;
    neighbour_ = *neighbour;
    scan_->xs_heaptid = row_of_entry(neighbour->tid);
    scan_->xs_recheck = needs_recheck(Shelf::kRegular);
    set_distance(ranking_.bound(neighbour->distance));
    return true;
  }

  void note_dead_row() {
    if (!store_.may_skip_dead()) return;
    if (stage_ == Stage::kNearest) {
      dead_.add(neighbour_.tid, neighbour_.leaf);
    } else if (position_ > 0) {
      dead_.add(tids_[position_ - 1]);
    }
  }

  // All rows that an MVCC snapshot sees are in the first view, so rescans keep it, unless they must
  // also meet the rows from before their locks.
  void take_view() {
    const Snapshot snapshot = scan_->xs_snapshot;
    const bool outdated = index_only_ && index_only_->interlock().has_outdated(reader_.vacuums());
    if (IsMVCCSnapshot(snapshot) && snapshot == viewed_with_ && snapshot->curcid == viewed_at_ &&
        !outdated && !takes_predicate_locks(snapshot)) {
      if (++rescans_ == 8) reader_.start_caching();
      return;
    }
    flush_pending(RelationGetRelid(scan_->indexRelation));
    store_.read_for(snapshot);
    reader_.refresh();
    viewed_with_ = snapshot;
    viewed_at_ = snapshot->curcid;
  }

  void start(Repeats repeats) {
    Relation index = scan_->indexRelation;
    if (index->pgstat_info != nullptr) {
      pgstat_count_index_scan(index);
    } else {
      call_server([&] { pgstat_count_index_scan(index); });
    }
    compat::count_index_search(scan_);
    dead_.mark();
    if (scan_->xs_want_itup && !index_only_) index_only_.emplace(scan_, store_, context);
    const std::span keys(scan_->keyData, static_cast<size_t>(scan_->numberOfKeys));
    if (takes_predicate_locks(scan_->xs_snapshot)) {
      // They must also hold for rows that are yet to come. An ordered scan locks as it goes.
      conditions_ = translate_conditions<D>(index, keys, true);
      if (!is_ordered()) lock_area(index, scan_->xs_snapshot, conditions_.query);
      take_view();
    } else {
      take_view();
      conditions_ = translate_conditions<D>(index, keys, reader_.has(Shelf::kEmpty),
                                            D == kWide ? bounds_of(reader_.tops()) : Box<D>());
    }
    if (is_ordered()) ranking_.translate(index, scan_->orderByData[0]);
    screened_.start(given_keys);
    repeats_ = screened_.counts() ? Repeats::kNever : repeats;
    tids_.clear();
    position_ = vouched_ = 0;
    expects_to_end_ = std::exchange(has_ended_, false);
    batch_size_ = expects_to_end_ ? kLargestBatch : 1;
    stage_ = Stage::kNone;
    stages_begun_ = 0;
    started = true;
  }

  // A plain scan has one stage, a parallel scan one for each slice, and an ordered scan one for
  // each shelf.
  bool next_stage() {
    stage_ = Stage::kNone;
    if (is_ordered()) return next_ranked_shelf();
    WindowQuery<D> query = conditions_.query;
    if (scan_->parallel_scan != nullptr) {
      if (stages_begun_++ == 0) {
        slices().offer(slice_cuts(reader_, query.filter, SharedSlices::kMaxSlices / 4));
      }
      const std::optional<size_t> index = slices().take();
      if (!index) return false;
      query = slice(query, slices().cuts(), *index);
    } else if (stages_begun_++ > 0) {
      return false;
    }
    window_.start(query, repeats_);
    stage_ = Stage::kWindow;
    return true;
  }

  // Shelves come by ascending bound.
  bool next_ranked_shelf() {
    constexpr std::array kEmptyLast{Shelf::kIrregular, Shelf::kRegular, Shelf::kEmpty,
                                    Shelf::kNull};
    constexpr std::array kEmptyFirst{Shelf::kIrregular, Shelf::kEmpty, Shelf::kRegular,
                                     Shelf::kNull};
    if (scan_->parallel_scan != nullptr) {
      throw SqlError{ERRCODE_INTERNAL_ERROR, "an ordered scan was planned to run in parallel"};
    }
    const auto& order = ranking_.bound(Shelf::kEmpty) == 0.0 ? kEmptyFirst : kEmptyLast;
    while (stages_begun_ < order.size()) {
      const Shelf shelf = order[stages_begun_++];
      if (!conditions_.query.shelves.has(shelf)) continue;
      const WindowQuery<D> query{conditions_.query.filter, ShelfSet::only(shelf)};
      const bool locks = takes_predicate_locks(scan_->xs_snapshot);
      if (const auto& origin = ranking_.origin(); shelf == Shelf::kRegular && origin) {
        reader_.note_leaves(false);
        nearest_.start(query.filter, *origin);
        if (locks) locking_.emplace(scan_, reader_, nearest_, query.filter, *origin);
        stage_ = Stage::kNearest;
        return true;
      }
      if (locks) {
        lock_area(scan_->indexRelation, scan_->xs_snapshot, query);
        reader_.refresh();
      }
      if (!reader_.has(shelf)) continue;
      window_.start(query);
      stage_ = Stage::kWindow;
      return true;
    }
    return false;
  }

  // Batches start small for the sake of LIMIT. They are in table order, so that rows on one page
  // are fetched together, except for CLUSTER, which wants the order of the tree.
  bool next_batch() {
    dead_.mark();
    reader_.note_leaves();
    position_ = vouched_ = 0;
    const uint32_t vacuums = reader_.vacuums();
    const std::optional<Shelf> shelf =
        next_matches(read_ahead_.is_active() ? kLargestBatch : batch_size_);
    if (!shelf) return false;
    batch_size_ = std::min(kLargestBatch, batch_size_ * 64);
    read_ahead_.restart();
    scan_->xs_recheck = needs_recheck(*shelf);
    if (index_only_ && !scan_->xs_recheck) {
      vouched_ = index_only_->put_vouched_first(vacuums, tids_);
    } else if (conditions_.has_operator && tids_.size() > 2) {
      sort_tids(tids_);
    }
    if (is_ordered()) set_distance(ranking_.bound(*shelf));
    return true;
  }

  // There is one ORDER BY key: see correct_index_path().
  void set_distance(std::optional<double> bound) {
    scan_->xs_orderbynulls[0] = !bound;
    scan_->xs_orderbyvals[0] = Float8GetDatum(bound.value_or(0));
    scan_->xs_recheckorderby = bound.has_value();
  }

  SharedSlices& slices() { return *static_cast<SharedSlices*>(compat::parallel_scan_state(scan_)); }

  IndexScanDesc scan_;
  Flavor flavor_ = guarded_shape_of(scan_->indexRelation).flavor;
  BufferStore store_;
  TreeReader<D> reader_;
  Snapshot viewed_with_ = nullptr;
  CommandId viewed_at_ = 0;
  uint64_t rescans_ = 0;

  Conditions<D> conditions_;
  Ranking<D> ranking_;
  Repeats repeats_ = Repeats::kNever;
  Stage stage_ = Stage::kNone;
  size_t stages_begun_ = 0;
  WindowScan<D> window_;
  ScreenedWindow<D> screened_{scan_, reader_, window_};
  NearestScan<D> nearest_;
  std::optional<LockingNearest<D>> locking_;
  Neighbour neighbour_{};  // The last one.
  DeadRows<D> dead_;
  std::optional<IndexOnlyRows> index_only_;
  ReadAhead read_ahead_;

  EntryBatch entries_;  // Of a wide index.
  bool only_counts_ = false;
  std::vector<Tid> tids_;
  size_t position_ = 0;
  size_t vouched_ = 0;  // So many rows at the front need no fetch.
  size_t batch_size_ = 1;
  // EXISTS wants one row, so little is done ahead of it, unless the scan before was read to its
  // end.
  bool has_ended_ = false;
  bool expects_to_end_ = false;
  std::vector<ItemPointerData> pointers_;
};

}  // namespace

Search* make_search(IndexScanDesc scan, MemoryContext context) {
  const Shape shape = shape_of(scan->indexRelation);
  return from_server([&] {
    return with_dimensions(shape, [&]<int D>() {
      return owned_by<Search>(context, std::make_unique<SearchOf<D>>(scan, context));
    });
  });
}

}  // namespace rtreebulk::pg
