// Finds the entries that pass a filter, each exactly once, whatever writers do meanwhile.
#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

#include "rtreebulk/base/filter.h"
#include "rtreebulk/search/progress.h"
#include "rtreebulk/storage/reader.h"

namespace rtreebulk {

// On the shelves without boxes, the filter applies to the other keys of a wide tree alone.
template <int D>
struct WindowQuery {
  Filter<D> filter;
  ShelfSet shelves = ShelfSet::only(Shelf::kRegular);
};

// A caller that collects a set need not pay for the memory that keeps repeats out.
enum class Repeats : uint8_t { kNever, kHarmless };

template <int D>
class WindowScan {
 public:
  explicit WindowScan(TreeReader<D>& reader) : reader_(reader) {}

  // Is shown the matching links of each inner node of the regular shelf. It moves those that are
  // worth following to the front and returns their number.
  using Pruner = std::function<size_t(std::span<Link<D>>)>;
  void prune_with(Pruner prune) { prune_ = std::move(prune); }

  // Starts on the reader's current view.
  void start(const WindowQuery<D>& query, Repeats repeats = Repeats::kNever);

  // Replace `out` with the next matches, all from the returned shelf: whole pages' worth, until
  // there are at least `enough`. They return nothing at the end.
  std::optional<Shelf> next(std::vector<Tid>& out, size_t enough);
  std::optional<Shelf> next(std::vector<Entry<D>>& out, size_t enough);

 private:
  template <class Item>
  std::optional<Shelf> collect(std::vector<Item>& out, size_t enough);
  void push_tops();
  void restart(const Link<D>& lost);

  TreeReader<D>& reader_;
  WindowQuery<D> query_;
  Filter<D> enclosing_;
  Repeats repeats_ = Repeats::kNever;
  std::vector<Link<D>> pending_;
  Progress progress_;
  Pruner prune_;
};

// Cuts a query into at most `slices` parts of similar size for parallel workers, by the lower bound
// on the first axis, and returns the ascending cuts between them. The parts do not depend on the
// tree's shape, so workers with different views still share each entry out once.
template <int D>
std::vector<float> slice_cuts(TreeReader<D>& reader, const Filter<D>& filter, size_t slices);

// Part `index` of cuts.size() + 1. The first part has the shelves without boxes.
template <int D>
WindowQuery<D> slice(WindowQuery<D> query, std::span<const float> cuts, size_t index);

}  // namespace rtreebulk
