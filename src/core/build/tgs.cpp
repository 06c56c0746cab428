#include "rtreebulk/build/tgs.h"

#include <cmath>
#include <vector>

#include "rtreebulk/base/kernels.h"

namespace rtreebulk {
namespace {

template <int D>
class GreedySplitter {
 public:
  GreedySplitter(std::span<Entry<D>> entries, size_t part_size, TgsCost cost,
                 Sorter<Entry<D>>& sorter, const Gauge<D>& gauge)
      : entries_(entries),
        part_size_(part_size),
        cost_(cost),
        gauge_(gauge),
        bounds_(bounds_of(entries)),
        axes_(bounds_),
        measured_(axes_) {
    if (axes_.size() == 0) return;
    for (int s = 0; s < axes_.size(); ++s) {
      const auto order = sorter.order(entries, axes_[s], part_size);
      orders_[s].assign(order.begin(), order.end());
    }
    is_low_.resize(entries.size());
    high_.resize(entries.size());
    partition(0, entries.size());
    sorter.permute(entries, orders_[0]);
  }

 private:
  struct Split {
    int order = 0;
    size_t low_size = 0;
  };

  // Algorithm 3, on places [first, first + size) of every order.
  void partition(size_t first, size_t size) {
    while (size > part_size_) {
      const Split split = best_binary_split(first, size);
      split_on_key(first, size, split);
      partition(first, split.low_size);
      first += split.low_size;
      size -= split.low_size;
    }
  }

  // Algorithm 4.
  Split best_binary_split(size_t first, size_t size) {
    const size_t groups = divide_up(size, part_size_);
    Split best{0, groups / 2 * part_size_};
    double best_cost = kInfinity;
    if constexpr (D == kWide) choose_column(std::span(orders_[0]).subspan(first, size));
    for (int s = 0; s < axes_.size(); ++s) {
      if (D == kWide && std::ranges::find(measured_, axes_[s]) == measured_.end()) continue;
      compute_bounding_boxes(std::span(orders_[s]).subspan(first, size));
      const std::array<double, D> probe = probe_size(lower_.back(), groups);
      for (size_t i = 1; i < groups; ++i) {
        // On even data all cuts cost about the same, and chance would favour shaving off slivers.
        const double lean = 1 - 2 * static_cast<double>(i) / static_cast<double>(groups);
        const double total = cost(lower_[i - 1], higher_[i], probe) * (1 + 0.1 * lean * lean);
        if (total < best_cost) {
          best_cost = total;
          best = {s, i * part_size_};
        }
      }
    }
    return best;
  }

  // The costs of cuts across different columns cannot be compared.
  void choose_column(std::span<const uint32_t> order) {
    std::vector<Entry<D>> sample;
    for_each_sampled(order, kRunLength, [&](uint32_t id) { sample.push_back(entries_[id]); });
    measured_ = Axes<D>(gauge_.on_widest_column(bounds_, std::span(sample)));
  }

  // Algorithm 5: lower_[i] holds groups 0 to i, and higher_[i] the groups from i on.
  void compute_bounding_boxes(std::span<const uint32_t> order) {
    lower_.clear();
    for_each_chunk(order, part_size_, [&](std::span<const uint32_t> group) {
      Box<D> even = Box<D>::none();
      Box<D> odd = entries_[group.back()].box;
      for (size_t i = 0; i + 1 < group.size(); i += 2) {
        even.add(entries_[group[i]].box);
        odd.add(entries_[group[i + 1]].box);
      }
      lower_.push_back(even.with(odd));
    });
    higher_ = lower_;
    for (size_t i = 1; i < lower_.size(); ++i) lower_[i].add(lower_[i - 1]);
    for (size_t i = higher_.size() - 1; i > 0; --i) higher_[i - 1].add(higher_[i]);
  }

  // A query window about as large as one part. Z and M have units of their own, so in four
  // dimensions it keeps the shape of the data.
  [[nodiscard]] std::array<double, D> probe_size(const Box<D>& bounds, size_t groups) const {
    const double share = std::pow(static_cast<double>(groups), -1.0 / measured_.size());
    std::array<double, D> probe{};
    for (const int d : measured_) {
      probe[d] = share * (gauge_.place_has_one_unit() ? measured_.margin(bounds) / measured_.size()
                                                      : bounds.extent(d));
    }
    return probe;
  }

  // Area is that in which a query window meets the box, so that a flat box still costs something.
  [[nodiscard]] double cost(const Box<D>& low, const Box<D>& high,
                            const std::array<double, D>& probe) const {
    if (cost_ == TgsCost::kPerimeter) return measured_.margin(low) + measured_.margin(high);
    double low_area = 1;
    double high_area = 1;
    for (const int d : measured_) {
      if (probe[d] == 0) continue;
      low_area *= low.extent(d) + probe[d];
      high_area *= high.extent(d) + probe[d];
    }
    if (cost_ == TgsCost::kArea) return low_area + high_area;
    return measured_.overlap(low, high) + (low_area + high_area) / 1024;  // Area breaks ties.
  }

  void split_on_key(size_t first, size_t size, const Split& split) {
    const uint32_t* chosen = orders_[split.order].data() + first;
    uint8_t* is_low = is_low_.data();
    for (size_t i = 0; i < split.low_size; ++i) is_low[chosen[i]] = 1;
    for (size_t i = split.low_size; i < size; ++i) is_low[chosen[i]] = 0;
    for (int s = 0; s < axes_.size(); ++s) {
      if (s == split.order) continue;
      uint32_t* order = orders_[s].data() + first;
      uint32_t* high = high_.data();
      size_t lows = 0;
      for (size_t i = 0; i < size; ++i) {
        const uint32_t id = order[i];
        order[lows] = id;
        high[i - lows] = id;
        lows += is_low[id];
      }
      std::copy_n(high, size - lows, order + lows);
    }
  }

  std::span<Entry<D>> entries_;
  size_t part_size_;
  TgsCost cost_;
  const Gauge<D>& gauge_;
  Box<D> bounds_;
  Axes<D> axes_;
  Axes<D> measured_;  // Those of the column that is being cut.
  std::array<std::vector<uint32_t>, D> orders_;
  std::vector<uint8_t> is_low_;
  std::vector<uint32_t> high_;
  std::vector<Box<D>> lower_;
  std::vector<Box<D>> higher_;
};

}  // namespace

template <int D>
void tgs_partition(std::span<Entry<D>> entries, size_t part_size, TgsCost cost,
                   Sorter<Entry<D>>& sorter, const Gauge<D>& gauge) {
  if (entries.size() <= part_size) return;
  const GreedySplitter<D> split(entries, part_size, cost, sorter, gauge);
}

#define INSTANTIATE(D)                                                                    \
  template void tgs_partition<D>(std::span<Entry<D>>, size_t, TgsCost, Sorter<Entry<D>>&, \
                                 const Gauge<D>&);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
