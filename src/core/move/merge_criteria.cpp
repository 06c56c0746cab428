#include "core/move/merge_criteria.h"

#include <algorithm>

namespace rtreebulk {

template <int D>
bool MergeCriteria<D>::area_criterion(const Box<D>& subtree, const Boxes& spread) const {
  const Axes<D> axes(bounds_.with(subtree));
  const Box<D>& suitable = children_[router_.route(subtree)].box;
  double decomposed = 0;
  for (size_t i = 0; i < spread.size(); ++i) {
    decomposed += axes.area(spread[i]) - axes.area(children_[i].box);
  }
  return axes.area(suitable.with(subtree)) - axes.area(suitable) <= decomposed;
}

template <int D>
bool MergeCriteria<D>::overlap_criterion(const Box<D>& subtree, const Boxes& spread) const {
  const Axes<D> axes(bounds_.with(subtree));
  double whole = 0;
  double decomposed = 0;
  for (size_t i = 0; i < spread.size(); ++i) {
    whole += axes.overlap(subtree, children_[i].box);
    if (spread[i] == children_[i].box) continue;
    for (size_t j = 0; j < spread.size(); ++j) {
      if (j <= i && !(spread[j] == children_[j].box)) continue;  // Each pair counts once.
      decomposed +=
          axes.overlap(spread[i], spread[j]) - axes.overlap(children_[i].box, children_[j].box);
    }
  }
  return whole <= decomposed;
}

template <int D>
bool MergeCriteria<D>::meets_no_child(const Box<D>& subtree) const {
  return std::ranges::none_of(children_,
                              [&](const Link<D>& child) { return child.box.overlaps(subtree); });
}

#define INSTANTIATE(D) template class MergeCriteria<D>;
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
