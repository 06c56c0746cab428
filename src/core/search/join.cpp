#include "rtreebulk/search/join.h"

#include <algorithm>

namespace rtreebulk {

template <int D>
void JoinWalk<D>::start(const JoinRule& rule, Unpaired unpaired, std::span<const float> cuts,
                        size_t part) {
  rule_ = rule;
  WindowQuery<D> query;
  for (int d = kPlaceAxes; d < D; ++d) query.filter.axes[d] = rule.outer_keys.axes[d - kPlaceAxes];
  for (const Shelf shelf : kShelves) {
    if (unpaired == Unpaired::kKeep || rule.meets(shelf, Shelf::kIrregular)) {
      query.shelves.add(shelf);
    }
  }
  typename WindowScan<D>::Pruner prune;
  if (unpaired == Unpaired::kSkip && inner_ != nullptr) {
    prune = [this](std::span<Link<D>> children) { return keep_overlap_pairs(children); };
  }
  scan_.prune_with(std::move(prune));
  scan_.start(slice(query, cuts, part));
}

template <int D>
bool JoinWalk<D>::next(WindowBatch& batch, std::vector<Tid>& tids, size_t enough) {
  constexpr size_t kLargestPage = kRunLength * kRunLength;
  batch.reset(rule_, enough + kLargestPage);
  tids.clear();
  while (tids.size() < enough) {
    const std::optional<Shelf> shelf = scan_.next(entries_, 1);
    if (!shelf) break;
    for (const Entry<D>& entry : entries_) {
      batch.add(*shelf, entry.box);
      tids.push_back(entry.tid);
    }
  }
  return !tids.empty();
}

template <int D>
size_t JoinWalk<D>::keep_overlap_pairs(std::span<Link<D>> children) {
  if (children.empty()) return 0;
  children_.reset(rule_, children.size());
  double widths = 0;
  for (const Link<D>& child : children) {
    children_.add(Shelf::kRegular, child.box);
    widths += width_of(child.box) + 4.0 * rule_.reach;
  }
  // Reading an inner node pays only if it is wide enough to tell many children apart.
  constexpr double kGrain = 4;
  inner_->probe(children_, kGrain * widths / static_cast<double>(children.size()), paired_);
  size_t kept = 0;
  for (size_t i = 0; i < children.size(); ++i) {
    if (paired_[i] != 0) children[kept++] = children[i];
  }
  return kept;
}

template <int D>
std::vector<float> join_cuts(TreeReader<D>& outer, size_t parts) {
  std::vector<float> cuts = slice_cuts(outer, Filter<D>(), parts);
  if (cuts.size() + 1 >= parts / 4) return cuts;
  constexpr size_t kMostEntries = size_t{1} << 16;
  WindowScan<D> scan(outer);
  scan.start({}, Repeats::kHarmless);
  std::vector<float> starts;
  for (std::vector<Entry<D>> entries; starts.size() < kMostEntries && scan.next(entries, 1);) {
    for (const Entry<D>& entry : entries) starts.push_back(entry.box.lo[0]);
  }
  std::ranges::sort(starts);
  cuts.clear();
  const size_t step = divide_up(starts.size(), parts);
  for (size_t at = step; at < starts.size(); at += step) cuts.push_back(starts[at - 1]);
  return cuts;
}

#define INSTANTIATE(D)        \
  template class JoinWalk<D>; \
  template std::vector<float> join_cuts<D>(TreeReader<D>&, size_t);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
