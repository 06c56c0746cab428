#include "rtreebulk/search/nearest_scan.h"

#include <algorithm>
#include <bit>
#include <functional>

namespace rtreebulk {
namespace {

constexpr int32_t kPlaceMask = kRunLength - 1;
constexpr int32_t kNoKey = INT32_MAX;

}  // namespace

template <int D>
void NearestScan<D>::start(const Filter<D>& filter, const Origin<D>& origin) {
  filter_ = filter;
  enclosing_ = filter.for_enclosing();
  origin_ = origin;
  restarted_ = false;
  reached_ = 0;
  returned_.clear();
  push_tops();
}

template <int D>
void NearestScan<D>::push_tops() {
  frames_.clear();
  spare_frames_.clear();
  queue_.clear();
  for (const Link<D>& link : reader_.tops()) {
    if (link.shelf != Shelf::kRegular) continue;
    const uint32_t index = new_frame(Items::kPage, link);
    frames_[index].keys.fill(kNoKey);
    frames_[index].keys[0] = 0;
    enqueue(index);
  }
}

template <int D>
uint32_t NearestScan<D>::new_frame(Items items, const Link<D>& source) {
  if (spare_frames_.empty()) {
    spare_frames_.push_back(frames_.size());
    frames_.emplace_back();
  }
  const uint32_t index = spare_frames_.back();
  spare_frames_.pop_back();
  frames_[index].items = items;
  frames_[index].source = source;
  frames_[index].buffers = 0;
  return index;
}

// Whether all of a box is nearer than the scan has come. A restart passes over such boxes: if it
// read all its results again, a busy writer could restart it for ever.
template <int D>
bool NearestScan<D>::is_behind(const Columns& boxes, size_t i) const {
  double squares = 0;
  for (int d = 0; d < D; ++d) {
    if (std::isinf(origin_.box.lo[d])) continue;
    const double farthest = std::max({0.0, double{boxes.hi[d][i]} - origin_.box.hi[d],
                                      double{origin_.box.lo[d]} - boxes.lo[d][i]});
    if (d >= origin_.axes && farthest > 0) return false;
    squares += farthest * farthest;
  }
  return std::sqrt(squares) < reached_;
}

// Dropping a distance's low bits rounds it down, so it stays a lower bound.
template <int D>
void NearestScan<D>::measure(Frame& frame, const Columns& boxes, RunMask wanted) const {
  std::array<float, kRunLength> distances;
  kernels::distances(boxes, origin_.box.lo.data(), origin_.box.hi.data(), origin_.axes,
                     distances.data());
  if (origin_.axes < D) {
    Filter<D> reach = Filter<D>::overlapping(origin_.box);
    std::fill_n(reach.axes.begin(), origin_.axes, AxisFilter{});
    for_each_bit(~kernels::match(boxes, reach.axes.data()),
                 [&](size_t i) { distances[i] = kOutOfReach; });
  }
  for (int32_t i = 0; i <= kPlaceMask; ++i) {
    frame.keys[i] = (std::bit_cast<Key>(distances[i]) & kNoKey & ~kPlaceMask) | i;
  }
  if (restarted_) {
    for_each_bit(wanted, [&](size_t i) { wanted ^= RunMask{is_behind(boxes, i)} << i; });
  }
  for_each_bit(~wanted, [&](size_t i) { frame.keys[i] = kNoKey; });
}

template <int D>
void NearestScan<D>::enqueue(uint32_t frame) {
  Key least = kNoKey;
  for (const Key key : frames_[frame].keys) least = std::min(least, key);
  if (least == kNoKey) {
    spare_frames_.push_back(frame);
    return;
  }
  // Among equal distances lower pages come first, so that a row is reached without opening them
  // all.
  const Frame& queued = frames_[frame];
  const uint64_t depth = std::min(7, number(queued.source.level)) * 4 +
                         (static_cast<int>(Items::kEntries) - static_cast<int>(queued.items));
  queue_.push_back(static_cast<uint64_t>(least & ~kPlaceMask) << 32 | depth << 32 |
                   static_cast<uint64_t>(least & kPlaceMask) << 27 | frame);
  std::ranges::push_heap(queue_, std::greater());
}

template <int D>
bool NearestScan<D>::open_page(const Link<D>& link) {
  return reader_.visit(link, [&](const PageView<D>& page) {
    const Columns table = page.run_table();
    const uint32_t index = new_frame(Items::kRuns, link);
    measure(frames_[index], table, kernels::match(table, enclosing_.axes.data()));
    enqueue(index);
  });
}

template <int D>
bool NearestScan<D>::open_run(const Link<D>& link, size_t index) {
  return reader_.visit(link, [&](const PageView<D>& page) {
    if (index >= page.runs()) return;
    Run<D> run;
    page.load(index, run);
    const bool is_leaf = link.level == kLeafLevel;
    const uint32_t opened = new_frame(is_leaf ? Items::kEntries : Items::kLinks, link);
    Frame& frame = frames_[opened];
    measure(frame, run.columns(), run.match(is_leaf ? filter_ : enclosing_));
    for (size_t i = 0; i < run.size(); ++i) {
      if (is_leaf) {
        frame.values[i] = static_cast<uint64_t>(run.tid(i));
      } else {
        frame.values[i] = run.target(i).key();
        frame.buffers |= RunMask{run.leads_to_buffer(i)} << i;
      }
    }
    enqueue(opened);
  });
}

template <int D>
std::optional<Neighbour> NearestScan<D>::next() {
  while (!queue_.empty()) {
    std::ranges::pop_heap(queue_, std::greater());
    const uint32_t index = queue_.back() & ((1U << 27) - 1);
    const size_t place = queue_.back() >> 27 & kPlaceMask;
    queue_.pop_back();

    Frame& frame = frames_[index];
    const auto distance = std::bit_cast<float>(frame.keys[place] & ~kPlaceMask);
    const uint64_t value = frame.values[place];
    const Items items = frame.items;
    Link<D> link = frame.source;
    if (items == Items::kLinks) {
      link.page = {BlockNo{static_cast<uint32_t>(value >> 32)}, static_cast<uint32_t>(value)};
      link.level = (frame.buffers >> place & 1) != 0 ? kLeafLevel : below(link.level);
    }
    frame.keys[place] = kNoKey;
    enqueue(index);

    if (items == Items::kEntries) {
      const Neighbour neighbour{Tid{value}, distance};
      reached_ = distance;
      if (!restarted_) returned_.add(neighbour.tid);
      if (!restarted_ || returned_.insert(neighbour.tid)) return neighbour;
    } else if (!(items == Items::kRuns ? open_run(link, place) : open_page(link))) {
      reader_.recover(link);
      restarted_ = true;
      push_tops();
    }
  }
  return std::nullopt;
}

#define INSTANTIATE(D) template class NearestScan<D>;
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
