// A side of a join that is read through its index.
#include "pg/join/sides.h"

#include "pg/batch/pending.h"
#include "pg/index/buffer_store.h"
#include "pg/index/index.h"
#include "pg/server/guard.h"

extern "C" {
#include "pgstat.h"
#include "storage/predicate.h"
}

namespace rtreebulk::pg {
namespace {

template <int D, class Interface>
class IndexedSide : public Interface {
 public:
  IndexedSide(Relation index, RowSource source)
      : index_(index),
        snapshot_(source.snapshot),
        store_(index),
        reader_(store_),
        rows_(std::move(source), kilobytes(work_mem) / 2) {}

  TableRows& rows() override { return rows_; }
  [[nodiscard]] uint64_t index_pages_read() const override { return reader_.pages_visited(); }
  [[nodiscard]] uint64_t table_pages_read() const override { return rows_.pages_read(); }

 protected:
  // All rows that the snapshot sees are in the first view, so rescans keep it.
  TreeReader<D>& reader() {
    if (std::exchange(has_view_, true)) return reader_;
    flush_pending(RelationGetRelid(index_));
    call_server([&] {
      PredicateLockRelation(index_, snapshot_);
      pgstat_count_index_scan(index_);
    });
    store_.read_for(snapshot_);
    reader_.refresh();
    return reader_;
  }

 private:
  Relation index_;
  Snapshot snapshot_;
  BufferStore store_;
  TreeReader<D> reader_;
  bool has_view_ = false;
  TableRows rows_;
};

template <int D>
class InnerSideOf final : public IndexedSide<D, InnerSide> {
 public:
  using IndexedSide<D, InnerSide>::IndexedSide;

  BatchSearch& search() override {
    if (!search_) search_ = BatchSearch::of(this->reader());
    return *search_;
  }

 private:
  std::unique_ptr<BatchSearch> search_;
};

template <int D>
class OuterSideOf final : public IndexedSide<D, IndexedOuterSide> {
 public:
  OuterSideOf(Relation index, RowSource source, InnerSide& inner)
      : IndexedSide<D, IndexedOuterSide>(index, std::move(source)), inner_(inner) {}

  void share(SharedSlices* slices) override { slices_ = slices; }

  void start(const JoinRule& rule, Unpaired unpaired) override {
    if (!walk_) walk_.emplace(this->reader(), inner_.search());
    rule_ = rule;
    unpaired_ = unpaired;
    walking_ = slices_ == nullptr;
    if (walking_) return walk_->start(rule, unpaired);
    slices_->offer(join_cuts(this->reader(), SharedSlices::kMaxSlices / 4));
  }

  bool next_batch(WindowBatch& batch, size_t enough) override {
    while (!walking_ || !walk_->next(batch, tids_, enough)) {
      const std::optional<size_t> part = slices_ != nullptr ? slices_->take() : std::nullopt;
      if (!part) return false;
      walk_->start(rule_, unpaired_, slices_->cuts(), *part);
      walking_ = true;
    }
    this->rows().start(tids_);
    return true;
  }

 private:
  InnerSide& inner_;
  std::optional<JoinWalk<D>> walk_;
  JoinRule rule_;
  Unpaired unpaired_ = Unpaired::kSkip;
  SharedSlices* slices_ = nullptr;
  bool walking_ = false;
  std::vector<Tid> tids_;
};

}  // namespace

std::unique_ptr<InnerSide> make_inner_side(Relation index, RowSource source) {
  return with_dimensions(call_server([&] { return shape_of(index); }),
                         [&]<int D>() -> std::unique_ptr<InnerSide> {
                           return std::make_unique<InnerSideOf<D>>(index, std::move(source));
                         });
}

std::unique_ptr<IndexedOuterSide> make_outer_side(Relation index, RowSource source,
                                                  InnerSide& inner) {
  return with_dimensions(call_server([&] { return shape_of(index); }),
                         [&]<int D>() -> std::unique_ptr<IndexedOuterSide> {
                           return std::make_unique<OuterSideOf<D>>(index, std::move(source), inner);
                         });
}

}  // namespace rtreebulk::pg
