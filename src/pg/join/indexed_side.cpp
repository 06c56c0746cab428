// A side of a join that is read through its index.
#include "pg/join/sides.h"

#include <numeric>

#include "pg/index/index.h"
#include "pg/join/view.h"
#include "pg/server/guard.h"

namespace rtreebulk::pg {
namespace {

template <int D, class Interface>
class IndexedSide : public Interface {
 public:
  explicit IndexedSide(std::vector<RowSource> tables)
      : views_(tables.size()),
        taking_part_(tables.size()),
        rows_(std::move(tables), kilobytes(work_mem) / 2) {
    std::iota(taking_part_.begin(), taking_part_.end(), 0);
  }

  TableRows& rows() override { return rows_; }
  void restrict_to(std::vector<uint32_t> tables) override { taking_part_ = std::move(tables); }
  [[nodiscard]] uint64_t index_pages_read() const override {
    uint64_t pages = 0;
    for (const auto& view : views_) pages += view ? view->reader.pages_visited() : 0;
    return pages;
  }
  [[nodiscard]] uint64_t table_pages_read() const override { return rows_.pages_read(); }

 protected:
  [[nodiscard]] size_t count() const { return taking_part_.size(); }

  // Rows come from this table until the next call.
  TreeReader<D>& turn_to(size_t table) {
    const uint32_t source = taking_part_[table];
    if (!views_[source]) views_[source] = std::make_unique<View<D>>(rows_.sources()[source]);
    rows_.choose(source);
    rows_.report_dead_rows_to(*views_[source]);
    return views_[source]->reader;
  }

 private:
  std::vector<std::unique_ptr<View<D>>> views_;
  std::vector<uint32_t> taking_part_;
  TableRows rows_;
};

template <int D>
class InnerSideOf final : public IndexedSide<D, InnerSide> {
 public:
  using IndexedSide<D, InnerSide>::IndexedSide;

  [[nodiscard]] size_t table_count() const override { return this->count(); }

  // A search holds copies of its windows, so there is only one at a time.
  BatchSearch& search(size_t table) override {
    TreeReader<D>& reader = this->turn_to(table);
    if (&reader != searched_) {
      search_ = BatchSearch::of(reader);
      searched_ = &reader;
    }
    return *search_;
  }

 private:
  std::unique_ptr<BatchSearch> search_;
  const TreeReader<D>* searched_ = nullptr;
};

// It walks each table in turn or, among workers, each table's part of a slice.
template <int D>
class OuterSideOf final : public IndexedSide<D, IndexedOuterSide> {
 public:
  OuterSideOf(std::vector<RowSource> tables, InnerSide& inner)
      : IndexedSide<D, IndexedOuterSide>(std::move(tables)), inner_(inner) {}

  void share(SharedSlices* slices) override { slices_ = slices; }

  void start(const JoinRule& rule, Unpaired unpaired) override {
    rule_ = rule;
    unpaired_ = unpaired;
    walk_.reset();
    slice_ = 0;
    next_table_ = slices_ == nullptr ? 0 : this->count();
    if (slices_ != nullptr) slices_->offer(cuts());
  }

  bool next_batch(WindowBatch& batch, size_t enough) override {
    while (!walk_ || !walk_->next(batch, tids_, enough)) {
      if (!start_next_walk()) return false;
    }
    this->rows().start(tids_);
    return true;
  }

 private:
  // Evenly spaced among those of all tables.
  std::vector<float> cuts() {
    constexpr size_t kSlices = SharedSlices::kMaxSlices / 4;
    std::vector<float> all;
    for (size_t table = 0; table < this->count(); ++table) {
      std::ranges::copy(join_cuts(this->turn_to(table), kSlices), std::back_inserter(all));
    }
    std::ranges::sort(all);
    std::vector<float> cuts;
    const size_t step = divide_up(all.size(), kSlices);
    for (size_t at = step / 2; at < all.size(); at += step) cuts.push_back(all[at]);
    return cuts;
  }

  bool start_next_walk() {
    while (next_table_ == this->count()) {
      const std::optional<size_t> slice = slices_ != nullptr ? slices_->take() : std::nullopt;
      if (!slice) return false;
      slice_ = *slice;
      next_table_ = 0;
    }
    TreeReader<D>& reader = this->turn_to(next_table_++);
    if (inner_.table_count() == 1) {
      walk_.emplace(reader, inner_.search(0));
    } else {
      walk_.emplace(reader);
    }
    walk_->start(rule_, unpaired_, slices_ != nullptr ? slices_->cuts() : std::span<const float>(),
                 slice_);
    return true;
  }

  InnerSide& inner_;
  std::optional<JoinWalk<D>> walk_;
  JoinRule rule_;
  Unpaired unpaired_ = Unpaired::kSkip;
  SharedSlices* slices_ = nullptr;
  size_t slice_ = 0;
  size_t next_table_ = 0;
  std::vector<Tid> tids_;
};

Shape shape_of_indexes(const std::vector<RowSource>& tables) {
  return call_server([&] { return shape_of(tables.front().index); });
}

}  // namespace

std::unique_ptr<InnerSide> make_inner_side(std::vector<RowSource> tables) {
  return with_dimensions(shape_of_indexes(tables), [&]<int D>() -> std::unique_ptr<InnerSide> {
    return std::make_unique<InnerSideOf<D>>(std::move(tables));
  });
}

std::unique_ptr<IndexedOuterSide> make_outer_side(std::vector<RowSource> tables, InnerSide& inner) {
  return with_dimensions(shape_of_indexes(tables),
                         [&]<int D>() -> std::unique_ptr<IndexedOuterSide> {
                           return std::make_unique<OuterSideOf<D>>(std::move(tables), inner);
                         });
}

}  // namespace rtreebulk::pg
