#include "pg/executor/subquery/finder.h"

#include <cfloat>

#include "pg/exact/shape_store.h"
#include "pg/index/keys.h"
#include "pg/index/sphere.h"
#include "pg/join/view.h"
#include "rtreebulk/search/batch_search.h"
#include "rtreebulk/search/neighbour_search.h"

namespace rtreebulk::pg::probe {
namespace {

// Some boxes meet where the values do not.
constexpr size_t longest_unranked(size_t depth) { return 2 * depth + 4; }

template <int D>
class FinderOf : public Finder {
 public:
  DeadEntries& dead_entries() override { return view_; }

 protected:
  static constexpr bool kIsGeography = D == static_cast<int>(Flavor::kGeography);

  FinderOf(const ProbePlan& plan, const RowSource& source)
      : index_(source.index), view_(source), has_reach_(plan.reach != nullptr) {}

  TreeReader<D>& reader() { return view_.reader; }
  // Nothing for a value whose box says nothing, which goes the plain way.
  [[nodiscard]] std::optional<Box<D>> box_of(const Target& target) const {
    if (target.key == 0) return std::nullopt;
    const Key<D> key =
        has_reach_ ? origin_of<D>(index_, target.key) : key_of<D>(index_, target.key);
    return key.shelf == Shelf::kRegular ? std::optional(key.box) : std::nullopt;
  }

 private:
  Relation index_;
  View<D> view_;
  bool has_reach_;
};

template <int D>
class WindowFinder final : public FinderOf<D> {
  using FinderOf<D>::kIsGeography;

 public:
  WindowFinder(const ProbePlan& plan, const RowSource& source, const TidBitmap& rejected)
      : FinderOf<D>(plan, source),
        kind_(*plan.kind),
        key_is_first_(plan.key_is_first),
        rejected_(rejected),
        search_(BatchSearch::of(this->reader())) {}

  bool find(std::span<const Target> targets, const Allowance& allowance, Found& found) override {
    make_windows(targets, found);
    const size_t longest = allowance.depth > 0 ? longest_unranked(allowance.depth) : SIZE_MAX;
    lengths_.assign(targets.size(), 0);
    retired_.assign(targets.size(), 0);
    search_->start(windows_, allowance.depth > 0 ? retired_ : std::span<uint8_t>());
    // After each portion the search weeds out the retired windows.
    while (search_->next(hits_, 16 + targets.size() / 16)) {
      if (found.pairs.size() + hits_.windows.size() > allowance.pairs ||
          found.tids.size() + hits_.tids.size() > allowance.rows) {
        return false;
      }
      add_hits(longest, found);
    }
    return true;
  }

 private:
  void make_windows(std::span<const Target> targets, Found& found) {
    const JoinRule rule = kind_.rule(kIsGeography, D, 0);
    windows_.reset(key_is_first_ ? rule : rule.mirrored(), targets.size());
    const bool has_reach = kind_.has(PredicateKind::kHasDistance);
    for (size_t i = 0; i < targets.size(); ++i) {
      const std::optional<Box<D>> box = this->box_of(targets[i]);
      windows_.add(box ? Shelf::kRegular : Shelf::kNull, box.value_or(Box<D>{}),
                   has_reach ? kind_.rule(kIsGeography, D, targets[i].reach).reach : rule.reach);
      if (box) found.horizons[i] = kComplete;
    }
  }

  void add_hits(size_t longest, Found& found) {
    const bool is_match = hits_.by_boxes && kind_.is_decided_by_boxes(kIsGeography, D);
    for (size_t entry = 0; entry < hits_.tids.size(); ++entry) {
      if (rejected_.has(hits_.tids[entry])) continue;
      const size_t before = found.pairs.size();
      const auto row = static_cast<uint32_t>(found.tids.size());
      for (const uint32_t target : hits_.windows_of(entry)) {
        if (lengths_[target]++ < longest) {
          found.pairs.push_back({target, {row, is_match, 0, 0}});
        } else {
          ++found.excess;
          retired_[target] = 1;
          found.horizons[target] = 0;
        }
      }
      if (found.pairs.size() > before) found.tids.push_back(hits_.tids[entry]);
    }
  }

  const PredicateKind& kind_;
  bool key_is_first_;
  const TidBitmap& rejected_;
  std::unique_ptr<BatchSearch> search_;
  WindowBatch windows_;
  Hits hits_;
  std::vector<uint32_t> lengths_;
  std::vector<uint8_t> retired_;
};

template <int D>
class NeighbourFinder final : public FinderOf<D> {
  using FinderOf<D>::kIsGeography;

 public:
  NeighbourFinder(const ProbePlan& plan, const RowSource& source, const TidBitmap& rejected)
      : FinderOf<D>(plan, source),
        kind_(plan.kind),
        is_ranked_(plan.distance != nullptr),
        search_(this->reader(), rejected) {}

  bool find(std::span<const Target> targets, const Allowance& allowance, Found& found) override {
    // A row with NaN or infinite coordinates can be at any distance.
    if (this->reader().has(Shelf::kIrregular)) return true;
    // NULL and EMPTY rows come last, and only the plain way.
    const bool has_more =
        kind_ == nullptr && (this->reader().has(Shelf::kEmpty) || this->reader().has(Shelf::kNull));
    put_in_order(targets);
    NeighbourQuery<D> query{.origin = {},
                            .wanted = allowance.depth,
                            .longest = is_ranked_ ? Finder::longest(allowance.depth)
                                                  : longest_unranked(allowance.depth),
                            .slack = kIsGeography ? 4 * Sphere::kSlack : 0};
    for (size_t i = 0; i < order_.size(); ++i) {
      constexpr size_t kAhead = 4;
      if (i + kAhead < order_.size()) {
        __builtin_prefetch(&boxes_[order_[i + kAhead]]);
        __builtin_prefetch(&targets_[order_[i + kAhead]]);
      }
      const uint64_t place = order_[i];
      const uint32_t target = targets_[place];
      poll_for_interrupts();
      query.origin = boxes_[place];
      if (kind_ != nullptr) {
        query.reach = kind_->rule(kIsGeography, D, targets[target].reach).reach + query.slack;
      }
      const std::span<const NearEntry> neighbours = search_.find(query);
      if (found.pairs.size() + neighbours.size() > allowance.pairs ||
          found.tids.size() + neighbours.size() > allowance.rows) {
        return false;
      }
      for (const auto [tid, distance, farthest] : neighbours) {
        found.pairs.push_back({target, {row_for(tid, found.tids), false, distance, farthest}});
      }
      found.horizons[target] = std::min(search_.horizon(), has_more ? FLT_MAX : kComplete);
    }
    return true;
  }

 private:
  void put_in_order(std::span<const Target> targets) {
    boxes_.clear();
    targets_.clear();
    for (uint32_t i = 0; i < targets.size(); ++i) {
      const std::optional<Box<D>> box = this->box_of(targets[i]);
      if (!box) continue;
      boxes_.push_back(*box);
      targets_.push_back(i);
    }
    spatial_order<D>(boxes_, order_);
  }

  // Neighbouring targets share rows. One that has been forgotten is fetched a second time.
  uint32_t row_for(Tid tid, std::vector<Tid>& tids) {
    uint32_t& row = recent_[static_cast<uint64_t>(tid) * 0x9E3779B97F4A7C15U >> (64 - kRecentBits)];
    if (row >= tids.size() || tids[row] != tid) {
      row = static_cast<uint32_t>(tids.size());
      tids.push_back(tid);
    }
    return row;
  }

  static constexpr int kRecentBits = 12;

  const PredicateKind* kind_;
  bool is_ranked_;
  NeighbourSearch<D> search_;
  std::vector<Box<D>> boxes_;
  std::vector<uint32_t> targets_;  // Of each box.
  std::vector<uint64_t> order_;
  std::array<uint32_t, size_t{1} << kRecentBits> recent_{};
};

}  // namespace

// Where a few rows within some distance are wanted, the nearest are the likeliest to pass.
std::unique_ptr<Finder> Finder::of(const ProbePlan& plan, const RowSource& source,
                                   const TidBitmap& rejected) {
  const Flavor flavor = guarded_shape_of(source.index).flavor;
  const bool by_distance = plan.distance != nullptr || (plan.reach != nullptr && plan.wanted > 0);
  return with_place_axes(flavor, [&]<int D>() -> std::unique_ptr<Finder> {
    if constexpr (D != static_cast<int>(Flavor::kGeometryNd)) {
      if (by_distance) return std::make_unique<NeighbourFinder<D>>(plan, source, rejected);
    }
    return std::make_unique<WindowFinder<D>>(plan, source, rejected);
  });
}

}  // namespace rtreebulk::pg::probe
