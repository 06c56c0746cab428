#include "rtreebulk/search/nearest_scan.h"

#include <algorithm>
#include <bit>
#include <functional>

namespace rtreebulk {
namespace {

constexpr int32_t kPlaceMask = kRunLength - 1;
constexpr int32_t kNoKey = INT32_MAX;

double distance_of(int32_t key) { return std::bit_cast<float>(key); }

// The least key whose distance is not below this one.
int32_t key_beyond(double distance) {
  const int32_t key = std::bit_cast<int32_t>(static_cast<float>(distance)) & ~kPlaceMask;
  return distance_of(key) < distance ? key + kPlaceMask + 1 : key;
}

uint32_t frame_of(uint64_t queued) { return static_cast<uint32_t>(queued) / kRunLength; }

}  // namespace

template <int D>
void NearestScan<D>::start(const Filter<D>& filter, const Origin<D>& origin) {
  filter_ = filter;
  enclosing_ = filter.for_enclosing();
  origin_ = origin;
  restarted_ = false;
  reached_ = behind_ = 0;
  returned_.clear();
  push_tops();
}

template <int D>
void NearestScan<D>::push_tops() {
  frames_.clear();
  spare_frames_.clear();
  queue_.clear();
  piles_.clear();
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
  frames_[index].buffers = frames_[index].tied = 0;
  return index;
}

// Whether all of a box is nearer than the scan had come. A restart passes over such boxes: if it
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
  return std::sqrt(squares) < behind_;
}

// Dropping a distance's low bits rounds it down, so it stays a lower bound.
template <int D>
void NearestScan<D>::measure(Frame& frame, const Columns& boxes, RunMask wanted) {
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

  int ties = 0;
  for (size_t i = 1; i < kRunLength; ++i) {
    const Key key = frame.keys[i];
    ties += (key ^ frame.keys[i - 1]) <= kPlaceMask && key > kPlaceMask && key != kNoKey ? 1 : 0;
  }
  // A few equal entries cost less to fetch than to measure, unless they belong to a larger pile.
  constexpr int kSmallPile = 6;
  if (ties > (frame.items == Items::kEntries && piles_.empty() ? kSmallPile : 0)) {
    move_piles_back(frame, boxes, wanted);
  }
}

// Items are in spatial order, so equal boxes are neighbours.
template <int D>
void NearestScan<D>::move_piles_back(Frame& frame, const Columns& boxes, RunMask wanted) {
  for (size_t i = 0; i + 1 < boxes.count; ++i) {
    const Key old_key = frame.keys[i] & ~kPlaceMask;
    if ((wanted >> i & 3) != 3 || old_key == 0 || (frame.keys[i + 1] & ~kPlaceMask) != old_key) {
      continue;
    }
    Box<D> box = Box<D>::everything();
    Filter<D> same;
    for (int d = 0; d < std::min(D, kPlaceAxes); ++d) {
      box.lo[d] = boxes.lo[d][i];
      box.hi[d] = boxes.hi[d][i];
      same.axes[d] = {box.lo[d], box.lo[d], box.hi[d], box.hi[d]};
    }
    const RunMask pile = kernels::match(boxes, same.axes.data()) & wanted;
    wanted &= ~pile;
    if (std::popcount(pile) < 2) continue;
    const double distance = pile_distance_ ? pile_distance_(box) : 0;
    if (!(distance > distance_of(old_key) && distance < kOutOfReach)) {
      frame.tied |= pile;
      continue;
    }
    const Key key = key_beyond(distance);
    Pile& moved = piles_.try_emplace(key, Pile{distance, old_key}).first->second;
    moved = {std::min(moved.distance, distance), std::min(moved.old_key, old_key)};
    for_each_bit(pile, [&](size_t place) { frame.keys[place] = key | static_cast<Key>(place); });
  }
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
                   frame * kRunLength | (least & kPlaceMask));
  std::ranges::push_heap(queue_, std::greater());
}

template <int D>
typename NearestScan<D>::Taken NearestScan<D>::take() {
  std::ranges::pop_heap(queue_, std::greater());
  const uint32_t index = frame_of(queue_.back());
  const size_t place = queue_.back() & kPlaceMask;
  queue_.pop_back();

  Frame& frame = frames_[index];
  Taken item{frame.items,         frame.keys[place] & ~kPlaceMask,
             frame.values[place], frame.source,
             frame.source_size,   RunMask{1} << place};
  if (item.items == Items::kLinks) {
    item.link.page = {BlockNo{static_cast<uint32_t>(item.value >> 32)},
                      static_cast<uint32_t>(item.value)};
    item.link.level = (frame.buffers & item.places) != 0 ? kLeafLevel : below(item.link.level);
  } else if (item.items == Items::kRuns && item.link.level == kLeafLevel &&
             (frame.tied & item.places) != 0) {
    for_each_bit(frame.tied, [&](size_t i) {
      item.places |= RunMask{(frame.keys[i] & ~kPlaceMask) == item.key} << i;
    });
  }
  for_each_bit(item.places, [&](size_t i) { frame.keys[i] = kNoKey; });
  enqueue(index);
  return item;
}

template <int D>
void NearestScan<D>::open_table(const Link<D>& link, const PageView<D>& page) {
  const Columns table = page.run_table();
  const uint32_t index = new_frame(Items::kRuns, link);
  measure(frames_[index], table, kernels::match(table, enclosing_.axes.data()));
  enqueue(index);
}

template <int D>
void NearestScan<D>::open_run(const Link<D>& link, const PageView<D>& page, size_t index) {
  if (index >= page.runs()) return;
  Run<D> run;
  page.load(index, run);
  const bool is_leaf = link.level == kLeafLevel;
  const uint32_t opened = new_frame(is_leaf ? Items::kEntries : Items::kLinks, link);
  Frame& frame = frames_[opened];
  frame.source_size = page.size();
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
}

// While the page is locked, it also opens those of its runs that come next in the queue.
template <int D>
bool NearestScan<D>::open(const Taken& item) {
  return reader_.visit(item.link, [&](const PageView<D>& page) {
    const auto open_runs = [&](RunMask runs) {
      for_each_bit(runs, [&](size_t index) { open_run(item.link, page, index); });
    };
    if (item.items == Items::kRuns) {
      open_runs(item.places);
    } else {
      open_table(item.link, page);
    }
    while (!queue_.empty()) {
      const Frame& next = frames_[frame_of(queue_.front())];
      if (next.items != Items::kRuns || next.source.page != item.link.page) break;
      open_runs(take().places);
    }
  });
}

// A pile that was moved back is not behind the scan, though its box may seem so.
template <int D>
void NearestScan<D>::restart(const Link<D>& lost) {
  reader_.recover(lost);
  for (const auto& [key, pile] : piles_) reached_ = std::min(reached_, distance_of(pile.old_key));
  behind_ = std::max(behind_, reached_);
  restarted_ = true;
  push_tops();
}

// The least distance of anything in the queue, if that is its least key.
template <int D>
double NearestScan<D>::bound_at(Key key) {
  if (piles_.empty()) return distance_of(key);
  piles_.erase(piles_.begin(), piles_.lower_bound(key));
  const bool at_pile = !piles_.empty() && piles_.begin()->first == key;
  return at_pile ? piles_.begin()->second.distance : distance_of(key);
}

template <int D>
std::optional<Neighbour> NearestScan<D>::next() {
  while (!queue_.empty()) {
    const Taken item = take();
    if (item.items == Items::kEntries) {
      const Neighbour neighbour{
          Tid{item.value}, bound_at(item.key), {item.link.page, item.source_size}};
      reached_ = neighbour.distance;
      if (!restarted_) returned_.add(neighbour.tid);
      if (!restarted_ || returned_.insert(neighbour.tid)) return neighbour;
    } else if (!open(item)) {
      restart(item.link);
    }
  }
  return std::nullopt;
}

#define INSTANTIATE(D) template class NearestScan<D>;
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
