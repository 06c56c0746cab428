#include "rtreebulk/search/neighbour_search.h"

#include <algorithm>
#include <cfloat>
#include <cstring>
#include <functional>
#include <utility>

#include "core/search/choice.h"
#include "rtreebulk/base/sorter.h"

namespace rtreebulk {
namespace {

struct UpperBounds {
  float farthest;
  // The value has a point on each side of its box, so the far corner of the nearest side limits the
  // distance. This only decides how long a list gets, never what the horizon promises.
  float likely;
};

template <int D>
UpperBounds upper_bounds(const Box<D>& origin, const Box<D>& box) {
  double squares = 0;
  double saving = 0;
  float size = 0;
  for (int d = 0; d < D; ++d) {
    const auto farthest = [&](double side) {
      return std::max(side - origin.lo[d], origin.hi[d] - side);
    };
    const double low = farthest(box.lo[d]) * farthest(box.lo[d]);
    const double high = farthest(box.hi[d]) * farthest(box.hi[d]);
    squares += std::max(low, high);
    saving = std::max(saving, std::abs(low - high));
    size = std::max({size, -box.lo[d], box.hi[d]});
  }
  const auto root = [&](double square, double share_of_size) {
    const double bound = std::sqrt(square) * (1 + 0x1p-16) + size * share_of_size + FLT_MIN;
    return bound < 0x1p100 ? static_cast<float>(bound) : kInfinity;
  };
  // The first margin covers double arithmetic, and the second that the sides were rounded outward.
  return {root(squares, 0x1p-36), root(squares - saving, 0x1p-23)};
}

// Most items arrive nearly in order.
template <class Item, class Less>
void insert_sorted(std::vector<Item>& items, Item item, Less less) {
  size_t at = items.size();
  items.push_back(item);
  for (; at > 0 && less(item, items[at - 1]); --at) items[at] = items[at - 1];
  items[at] = item;
}

}  // namespace

template <int D>
std::span<const NearEntry> NeighbourSearch<D>::find(const NeighbourQuery<D>& query) {
  query_ = query;
  do {
    found_.clear();
    upper_bounds_.clear();
    bound_ = query.reach;
    horizon_ = kInfinity;
  } while (!search_tops());
  // Some were found before the bound had come down.
  if (upper_bounds_.size() == query.wanted) bound_ = upper_bounds_.back() + query.slack;
  while (found_.size() > query.wanted && !is_wanted(found_.back().distance)) found_.pop_back();
  return found_;
}

// The root goes first, since the inbox's few entries say little about how far to look.
template <int D>
bool NeighbourSearch<D>::search_tops() {
  for (const bool roots : {true, false}) {
    for (const Link<D>& top : reader_.tops()) {
      if (top.shelf != Shelf::kRegular || (top.role == Role::kChild) != roots) continue;
      if (!search(Link<D>(top))) return false;
    }
  }
  return true;
}

// Notes what is passed over.
template <int D>
bool NeighbourSearch<D>::is_wanted(float distance) {
  if (distance <= bound_) return true;
  if (distance <= query_.reach) horizon_ = std::min(horizon_, distance);
  return false;
}

template <int D>
bool NeighbourSearch<D>::wants(const Choice& choice) {
  return !choice.is_at_end() && is_wanted(choice.distance());
}

template <int D>
auto NeighbourSearch<D>::slot_for(const Link<D>& link) -> typename Cache::Slot& {
  constexpr size_t kLeafSlots = 16;
  constexpr size_t kNodeSlots = 6;
  const auto level = static_cast<size_t>(number(link.level));
  while (caches_.size() <= level) {
    const size_t slots = caches_.empty() ? kLeafSlots : kNodeSlots;
    caches_.emplace_back().slots.resize(slots);
  }
  auto& slots = caches_[level].slots;
  const auto found = std::ranges::find(slots, link.page.key(), &Cache::Slot::page);
  return found != slots.end() ? *found
                              : *std::ranges::min_element(slots, {}, &Cache::Slot::last_use);
}

// False if a page was lost; the search must then start again.
template <int D>
bool NeighbourSearch<D>::search(const Link<D>& link) {
  const bool is_leaf = link.level == kLeafLevel;
  typename Cache::Slot& slot = slot_for(link);
  const bool is_known = std::exchange(slot.page, link.page.key()) == link.page.key();
  slot.last_use = ++uses_;
  slot.is_copied &= is_known;
  if (!slot.is_copied) {
    // A leaf is not worth copying until a second origin comes to it.
    const bool in_place = is_leaf && !is_known;
    if (!in_place && !slot.copy) slot.copy = std::make_unique_for_overwrite<Copy>();
    const bool exists = reader_.visit(link, [&](const PageView<D>& page) {
      if (in_place) return search_leaf(page);
      std::memcpy(slot.copy->bytes.data(), page.bytes(), kPageBytes);
      slot.copy->view.emplace(page).move_to(slot.copy->bytes.data());
    });
    if (!exists) {
      // A copy may hide entries that the new view must see: see TreeReader::refresh().
      caches_.clear();
      reader_.recover(link);
      return false;
    }
    if (in_place) return true;
    slot.is_copied = true;
  }
  if (!is_leaf) return search_node(*slot.copy->view);
  search_leaf(*slot.copy->view);
  return true;
}

template <int D>
bool NeighbourSearch<D>::search_node(const PageView<D>& page) {
  Run<D> run;
  for (Choice runs(page.run_table(), query_.origin); wants(runs); runs.advance()) {
    page.load(runs.place(), run);
    for (Choice links(run.columns(), query_.origin); wants(links); links.advance()) {
      if (!search(run.link(links.place()))) return false;
    }
  }
  return true;
}

template <int D>
void NeighbourSearch<D>::search_leaf(const PageView<D>& page) {
  Run<D> run;
  for (Choice runs(page.run_table(), query_.origin); wants(runs); runs.advance()) {
    page.load(runs.place(), run);
    for (Choice items(run.columns(), query_.origin); wants(items); items.advance()) {
      const Tid tid = run.tid(items.place());
      if ((run.hidden() >> items.place() & 1) != 0 || skipped_.has(tid)) continue;
      add(tid, items.distance(), run.box(items.place()));
    }
  }
}

template <int D>
void NeighbourSearch<D>::add(Tid tid, float distance, const Box<D>& box) {
  const UpperBounds upper = upper_bounds(query_.origin, box);
  insert_sorted(found_, {tid, distance, upper.farthest},
                [](NearEntry a, NearEntry b) { return a.distance < b.distance; });
  if (found_.size() > query_.longest) {
    // Its equals are not wanted either, or a pile of copies would be read to its end.
    const float dropped = found_.back().distance;
    found_.pop_back();
    horizon_ = std::min(horizon_, dropped);
    bound_ = std::min(bound_, std::nextafter(dropped, -kInfinity));
  }
  insert_sorted(upper_bounds_, upper.likely, std::less());
  if (upper_bounds_.size() > query_.wanted) upper_bounds_.pop_back();
  if (upper_bounds_.size() == query_.wanted) {
    bound_ = std::min(bound_, upper_bounds_.back() + query_.slack);
  }
}

template <int D>
void spatial_order(std::span<const Box<D>> boxes, std::vector<uint64_t>& order) {
  constexpr int kBits = 32 / D;
  constexpr int kStep = kBits / 2;
  static constexpr auto kSpread = [] {
    std::array<uint64_t, 1 << kStep> spread{};
    for (uint64_t bits = 0; bits < spread.size(); ++bits) {
      for (int bit = 0; bit < kStep; ++bit) spread[bits] |= (bits >> bit & 1) << (bit * D);
    }
    return spread;
  }();
  Box<D> all = Box<D>::none();
  for (const Box<D>& box : boxes) all.add(box);
  std::array<double, D> scale{};
  for (int d = 0; d < D; ++d) scale[d] = ((1 << kBits) - 1) / std::max(all.extent(d), 0x1p-200);

  order.resize(boxes.size());
  for (size_t i = 0; i < boxes.size(); ++i) {
    uint64_t key = 0;
    for (int d = 0; d < D; ++d) {
      const auto cell = static_cast<uint32_t>((double{boxes[i].lo[d]} - all.lo[d]) * scale[d]);
      for (int bit = 0; bit < kBits; bit += kStep) {
        key |= kSpread[(cell >> bit) % kSpread.size()] << (bit * D + d);
      }
    }
    order[i] = key << 32 | i;
  }
  sort_keys(order);
  for (uint64_t& key : order) key &= UINT32_MAX;
}

// Only plain geometry and geography have a distance whose every axis is finite.
#define INSTANTIATE(D)               \
  template class NeighbourSearch<D>; \
  template void spatial_order<D>(std::span<const Box<D>>, std::vector<uint64_t>&);
INSTANTIATE(2)
INSTANTIATE(3)

}  // namespace rtreebulk
