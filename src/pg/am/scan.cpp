// Index scans and bitmap scans.
//
// A scan holds no pin between calls, so VACUUM may free a TID that it has yet to return. An MVCC
// snapshot cannot see a row that is put there later; under any other, the row is rechecked.
#include "pg/am/access_method.h"

#include <vector>

#include "pg/am/scan_keys.h"
#include "pg/batch/pending.h"
#include "pg/index/buffer_store.h"
#include "pg/index/index.h"
#include "pg/server/guard.h"
#include "pg/server/heap_prefetch.h"
#include "pg/server/shared_slices.h"

extern "C" {
#include "pgstat.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
}

namespace rtreebulk::pg {
namespace {

class Search {
 public:
  virtual ~Search() = default;
  virtual bool next_tuple() = 0;
  virtual int64 fill(TIDBitmap* bitmap) = 0;

  bool started = false;
};

template <int D>
class SearchOf final : public Search {
 public:
  explicit SearchOf(IndexScanDesc scan)
      : scan_(scan),
        store_(scan->indexRelation),
        reader_(store_),
        window_(reader_),
        nearest_(reader_) {}

  bool next_tuple() override {
    if (!started) start(Repeats::kNever);
    while (position_ == tids_.size()) {
      if (stage_ == Stage::kNearest) {
        if (const std::optional<Neighbour> neighbour = nearest_.next()) {
          scan_->xs_heaptid = row_of_entry(neighbour->tid);
          scan_->xs_recheck = needs_recheck(Shelf::kRegular);
          set_distance(ranking_.bound(neighbour->distance));
          return true;
        }
      } else if (stage_ == Stage::kWindow && next_batch()) {
        break;
      }
      has_ended_ = !next_stage();
      if (has_ended_) return false;
    }
    if (position_ % kPrefetchedRows == (expects_to_end_ ? 0 : 1) && tids_.size() > position_ + 1) {
      prefetch_rows(scan_->heapRelation, std::span(tids_).subspan(position_));
    }
    scan_->xs_heaptid = row_of_entry(tids_[position_++]);
    return true;
  }

  int64 fill(TIDBitmap* bitmap) override {
    start(Repeats::kHarmless);
    next_stage();
    int64 total = 0;
    while (const std::optional<Shelf> shelf = window_.next(tids_, kLargestBatch)) {
      // The bitmap looks a page up once for each run of TIDs on it.
      sort_tids(tids_);
      pointers_.resize(tids_.size());
      std::ranges::transform(tids_, pointers_.begin(), row_of_entry);
      call_server([&] {
        tbm_add_tuples(bitmap, pointers_.data(), static_cast<int>(pointers_.size()),
                       needs_recheck(*shelf));
      });
      total += static_cast<int64>(tids_.size());
    }
    return total;
  }

 private:
  enum class Stage : uint8_t { kNone, kWindow, kNearest };

  [[nodiscard]] bool is_ordered() const { return scan_->numberOfOrderBys > 0; }

  [[nodiscard]] bool needs_recheck(Shelf shelf) const {
    return conditions_.has_operator &&
           (shelf != Shelf::kRegular || conditions_.lossy || !IsMVCCSnapshot(scan_->xs_snapshot));
  }

  // All rows that an MVCC snapshot sees are in the first view, so rescans keep it.
  void take_view() {
    const Snapshot snapshot = scan_->xs_snapshot;
    if (IsMVCCSnapshot(snapshot) && snapshot == viewed_with_ && snapshot->curcid == viewed_at_) {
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
    take_view();
    conditions_ =
        translate_conditions<D>(index, {scan_->keyData, static_cast<size_t>(scan_->numberOfKeys)},
                                reader_.has(Shelf::kEmpty));
    if (is_ordered()) ranking_.translate(index, scan_->orderByData[0]);
    repeats_ = repeats;
    tids_.clear();
    position_ = 0;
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

  // Shelves come by ascending bound. Of a parallel scan's participants, one returns everything.
  bool next_ranked_shelf() {
    constexpr std::array kEmptyLast{Shelf::kIrregular, Shelf::kRegular, Shelf::kEmpty,
                                    Shelf::kNull};
    constexpr std::array kEmptyFirst{Shelf::kIrregular, Shelf::kEmpty, Shelf::kRegular,
                                     Shelf::kNull};
    if (stages_begun_ == 0 && scan_->parallel_scan != nullptr) {
      slices().offer({});
      if (!slices().take()) stages_begun_ = kShelves.size();
    }
    const auto& order = ranking_.bound(Shelf::kEmpty) == 0.0 ? kEmptyFirst : kEmptyLast;
    while (stages_begun_ < order.size()) {
      const Shelf shelf = order[stages_begun_++];
      if (!conditions_.query.shelves.has(shelf) || !reader_.has(shelf)) continue;
      if (const auto& origin = ranking_.origin(); shelf == Shelf::kRegular && origin) {
        nearest_.start(conditions_.query.filter, *origin);
        stage_ = Stage::kNearest;
      } else {
        window_.start({conditions_.query.filter, ShelfSet::only(shelf)});
        stage_ = Stage::kWindow;
      }
      return true;
    }
    return false;
  }

  // Batches start small for the sake of LIMIT. They are in table order, so that rows on one page
  // are fetched together, except for CLUSTER, which wants the order of the tree.
  bool next_batch() {
    position_ = 0;
    const std::optional<Shelf> shelf = window_.next(tids_, batch_size_);
    if (!shelf) return false;
    batch_size_ = std::min(kLargestBatch, batch_size_ * 64);
    if (conditions_.has_operator && tids_.size() > 2) sort_tids(tids_);
    scan_->xs_recheck = needs_recheck(*shelf);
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
  NearestScan<D> nearest_;

  std::vector<Tid> tids_;
  size_t position_ = 0;
  size_t batch_size_ = 1;
  // EXISTS wants one row, so little is done ahead of it, unless the scan before was read to its
  // end.
  bool has_ended_ = false;
  bool expects_to_end_ = false;
  std::vector<ItemPointerData> pointers_;
};

// The scan's own context frees the C++ state at the end of the scan or on an abort.
struct ScanState {
  MemoryContext context;
  Search* scan;
};

Search& scan_of(IndexScanDesc scan) { return *static_cast<ScanState*>(scan->opaque)->scan; }

}  // namespace

IndexScanDesc begin_scan(Relation index, int keys, int order_bys) {
  IndexScanDesc scan = RelationGetIndexScan(index, keys, order_bys);
  const Shape shape = shape_of(index);
  MemoryContext context =
      AllocSetContextCreate(CurrentMemoryContext, "rtreebulk scan", ALLOCSET_SMALL_SIZES);
  auto* state = static_cast<ScanState*>(MemoryContextAlloc(context, sizeof(ScanState)));
  state->context = context;
  scan->xs_orderbyvals =
      static_cast<Datum*>(MemoryContextAllocZero(context, order_bys * sizeof(Datum)));
  scan->xs_orderbynulls = static_cast<bool*>(MemoryContextAllocZero(context, order_bys));
  state->scan = from_server([&] {
    return with_dimensions(shape, [&]<int D>() {
      return owned_by<Search>(context, std::make_unique<SearchOf<D>>(scan));
    });
  });
  scan->opaque = state;
  return scan;
}

void rescan(IndexScanDesc scan, ScanKey keys, int /*key_count*/, ScanKey order_bys,
            int /*order_by_count*/) {
  // The planner is kept from making such plans: see correct_index_path().
  if (scan->xs_want_itup) elog(ERROR, "rtreebulk does not support index-only scans");
  if (keys != nullptr) std::copy_n(keys, scan->numberOfKeys, scan->keyData);
  if (order_bys != nullptr) std::copy_n(order_bys, scan->numberOfOrderBys, scan->orderByData);
  scan_of(scan).started = false;
}

bool get_tuple(IndexScanDesc scan, ScanDirection /*direction*/) {
  return from_server([&] { return scan_of(scan).next_tuple(); });
}

int64 get_bitmap(IndexScanDesc scan, TIDBitmap* bitmap) {
  return from_server([&] { return scan_of(scan).fill(bitmap); });
}

void end_scan(IndexScanDesc scan) {
  MemoryContextDelete(static_cast<ScanState*>(scan->opaque)->context);
}

}  // namespace rtreebulk::pg
