#include "rtreebulk/search/window_scan.h"

#include <algorithm>
#include <type_traits>

namespace rtreebulk {

template <int D>
void WindowScan<D>::start(const WindowQuery<D>& query, Repeats repeats) {
  query_ = query;
  enclosing_ = query.filter.for_enclosing();
  repeats_ = repeats;
  progress_.clear();
  push_tops();
}

template <int D>
void WindowScan<D>::push_tops() {
  pending_.clear();
  for (const Link<D>& link : reader_.tops()) {
    if (!query_.shelves.has(link.shelf)) continue;
    if (link.shelf != Shelf::kRegular || enclosing_.passes(link.box)) pending_.push_back(link);
  }
}

template <int D>
void WindowScan<D>::restart(const Link<D>& lost) {
  reader_.recover(lost);
  progress_.restart();
  push_tops();
}

template <int D>
template <class Item>
std::optional<Shelf> WindowScan<D>::collect(std::vector<Item>& out, size_t enough) {
  const Filter<D> placeless = query_.filter.on_other_keys();
  const Filter<D> around_placeless = enclosing_.on_other_keys();
  out.clear();
  Shelf shelf = Shelf::kRegular;
  while (!pending_.empty() && out.size() < enough) {
    const Link<D> link = pending_.back();
    if (link.shelf != shelf && !out.empty()) break;
    pending_.pop_back();
    shelf = link.shelf;
    const Filter<D>& filter = shelf == Shelf::kRegular ? query_.filter : placeless;
    const Filter<D>& enclosing = shelf == Shelf::kRegular ? enclosing_ : around_placeless;

    const auto push_link = [&](const Run<D>& run, size_t i) {
      pending_.push_back(run.link(i));
      pending_.back().shelf = shelf;
    };
    const auto report = [&](const Run<D>& run, size_t i) {
      const Tid tid = run.tid(i);
      if (repeats_ == Repeats::kNever && !progress_.claim(tid)) return;
      if constexpr (std::is_same_v<Item, Tid>) {
        out.push_back(tid);
      } else {
        out.push_back(run.entry(i));
      }
    };

    bool found = true;
    if (link.level != kLeafLevel) {
      const size_t first = pending_.size();
      found = reader_.visit(link, [&](const PageView<D>& page) {
        page.for_each_match(enclosing, enclosing, push_link);
      });
      if (prune_ && shelf == Shelf::kRegular) {
        pending_.resize(first + prune_(std::span(pending_).subspan(first)));
      }
    } else if (!progress_.is_finished(link.page)) {
      found = reader_.visit(
          link, [&](const PageView<D>& page) { page.for_each_match(filter, enclosing, report); });
      if (found) progress_.finish(link.page);
    }
    if (!found) restart(link);
  }
  return out.empty() ? std::nullopt : std::optional(shelf);
}

template <int D>
std::optional<Shelf> WindowScan<D>::next(std::vector<Tid>& out, size_t enough) {
  return collect(out, enough);
}

template <int D>
std::optional<Shelf> WindowScan<D>::next(std::vector<Entry<D>>& out, size_t enough) {
  return collect(out, enough);
}

template <int D>
std::vector<float> slice_cuts(TreeReader<D>& reader, const Filter<D>& filter, size_t slices) {
  const Filter<D> enclosing = filter.for_enclosing();
  std::vector<Link<D>> links;
  for (const Link<D>& link : reader.tops()) {
    if (link.shelf == Shelf::kRegular && link.role == Role::kChild) links.push_back(link);
  }
  // A leaf that straddles a cut is read on both sides, so a slice should have many.
  constexpr size_t kLinksPerSlice = 32;
  while (!links.empty() && links[0].level != kLeafLevel && links.size() < slices * kLinksPerSlice) {
    std::vector<Link<D>> children;
    for (const Link<D>& link : links) {
      // A page that is gone only makes the slices less even.
      static_cast<void>(reader.visit(link, [&](const PageView<D>& page) {
        page.for_each_match(enclosing, enclosing, [&](const Run<D>& run, size_t i) {
          if (const Link<D> child = run.link(i); child.role == Role::kChild) {
            children.push_back(child);
          }
        });
      }));
    }
    links = std::move(children);
  }
  std::vector<float> starts;
  starts.reserve(links.size());
  for (const Link<D>& link : links) starts.push_back(link.box.lo[0]);
  std::ranges::sort(starts);
  std::vector<float> cuts;
  const size_t step = std::max(kLinksPerSlice, divide_up(starts.size(), slices));
  for (size_t at = step; at < starts.size(); at += step) cuts.push_back(starts[at]);
  return cuts;
}

template <int D>
WindowQuery<D> slice(WindowQuery<D> query, std::span<const float> cuts, size_t index) {
  AxisFilter part;
  if (index > 0) {
    part.lo_min = std::nextafter(cuts[index - 1], kInfinity);
    query.shelves =
        query.shelves.has(Shelf::kRegular) ? ShelfSet::only(Shelf::kRegular) : ShelfSet();
  }
  if (index < cuts.size()) part.lo_max = cuts[index];
  query.filter.axes[0].narrow(part);
  return query;
}

#define INSTANTIATE(D)                                                                 \
  template class WindowScan<D>;                                                        \
  template std::vector<float> slice_cuts<D>(TreeReader<D>&, const Filter<D>&, size_t); \
  template WindowQuery<D> slice<D>(WindowQuery<D>, std::span<const float>, size_t);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
