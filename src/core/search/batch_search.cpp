#include "rtreebulk/search/batch_search.h"

#include <algorithm>
#include <cstring>
#include <optional>

#include "rtreebulk/search/progress.h"

namespace rtreebulk {
namespace {

// So few windows are swept over a leaf in place, where copying it would cost more than the sweep.
constexpr size_t kFewWindows = 24;
constexpr size_t kNoLimit = size_t{1} << 30;

template <int D>
class BatchSearchOf final : public BatchSearch {
 public:
  explicit BatchSearchOf(TreeReader<D>& reader) : reader_(reader) {}

  void start(const WindowBatch& batch, std::span<const uint8_t> retired) override {
    batch_ = &batch;
    retired_ = retired;
    any_retired_ = false;
    probed_ = nullptr;
    progress_.clear();
    depth_ = next_top_ = 0;
  }

  bool next(Hits& out, size_t enough, NodeScreen* screen) override {
    screen_ = screen;
    out.boxes.clear();
    out.tids.clear();
    out.starts.assign(1, 0);
    out.windows.clear();
    out.by_boxes = !batch_->has_boundless();
    if (any_retired_ && depth_ > 0 && path_[depth_ - 1]->run_size > 0) {
      path_[depth_ - 1]->buffer.remove(retired_);
      path_[depth_ - 1]->of_run.remove(retired_);
    }
    const size_t most_pairs = enough * kPairsPerEntry;
    while (out.tids.size() < enough && out.windows.size() < most_pairs) {
      if (depth_ == 0) {
        if (!enter_next_top(out)) break;
      } else if (Node& node = *path_[depth_ - 1]; !has_items(node)) {
        if (node.link.level == kLeafLevel) progress_.finish(node.link.page);
        --depth_;
      } else if (node.link.level == kLeafLevel) {
        sweep(node, out, most_pairs - out.windows.size());
      } else {
        Link<D> child = node.run.link(node.next_item++);
        child.shelf = node.link.shelf;
        enter(child, node.of_run, out);
      }
    }
    any_retired_ = !retired_.empty();
    return !out.tids.empty();
  }

  void probe(const WindowBatch& batch, double grain, std::vector<uint8_t>& flags) override {
    flags.assign(batch.size(), 0);
    start(batch, flags);
    any_retired_ = true;
    probed_ = flags.data();
    grain_ = grain;
    for (Hits hits; next(hits, 1, nullptr);) flag(hits.windows.items());
  }

 private:
  // A page on the current path, and how far the search has come in it.
  struct Node {
    Link<D> link;
    WindowSet buffer;
    WindowSet of_run;  // Those of the buffer that overlap the current run.
    std::optional<PageView<D>> page;
    Run<D> run;
    size_t next_run;
    size_t next_item;
    size_t run_size;
    alignas(8) std::array<std::byte, kPageBytes> copy;
  };

  bool enter_next_top(Hits& out) {
    if (next_top_ == reader_.tops().size()) return false;
    const Link<D> top = reader_.tops()[next_top_++];
    enter(top, batch_->windows_for(top.shelf, boxless_), out);
    return true;
  }

  void enter(const Link<D>& link, const WindowSet& windows, Hits& out) {
    if (depth_ == path_.size()) path_.push_back(std::make_unique_for_overwrite<Node>());
    Node& node = *path_[depth_];
    node.buffer.select(windows, link.box);
    if (any_retired_) node.buffer.remove(retired_);
    screen(node.buffer, link.shelf, link.box);
    if (node.buffer.size() == 0 || progress_.is_finished(link.page)) return;
    if (probed_ != nullptr && width_of(link.box) <= grain_) return flag(node.buffer.numbers());

    node.link = link;
    node.next_run = node.next_item = node.run_size = 0;
    const bool in_place = link.level == kLeafLevel && node.buffer.size() <= kFewWindows;
    const bool found = reader_.visit(link, [&](const PageView<D>& page) {
      node.page = page;
      if (in_place) {
        while (has_items(node)) sweep(node, out, kNoLimit);
      } else {
        std::memcpy(node.copy.data(), page.bytes(), kPageBytes);
        node.page->move_to(node.copy.data());
      }
    });
    if (!found) {
      reader_.recover(link);
      progress_.restart();
      depth_ = next_top_ = 0;
    } else if (in_place) {
      progress_.finish(link.page);
    } else {
      ++depth_;
    }
  }

  static Box<2> flat(const Box<D>& box) { return {{box.lo[0], box.lo[1]}, {box.hi[0], box.hi[1]}}; }

  void screen_by_keys(WindowSet& windows, const Box<kWide - kPlaceAxes>& keys) const {
    const std::span<const KeyFilter> filters = batch_->key_filters();
    if (!batch_->rule().inner_keys.for_enclosing().passes(keys)) {
      windows.reset(windows.columns().axes, 0);
    } else if (!filters.empty()) {
      windows.remove_if(
          [&](uint32_t number) { return !filters[number].for_enclosing().passes(keys); });
    }
  }

  // Moves the windows whose conditions the entry's keys meet to the front, and returns their end.
  uint32_t* keep_by_keys(uint32_t* first, uint32_t* end,
                         const Box<kWide - kPlaceAxes>& keys) const {
    const std::span<const KeyFilter> filters = batch_->key_filters();
    if (!batch_->rule().inner_keys.passes(keys)) return first;
    if (filters.empty()) return end;
    return std::remove_if(first, end,
                          [&](uint32_t number) { return !filters[number].passes(keys); });
  }

  void screen(WindowSet& windows, Shelf shelf, const Box<D>& box) {
    if constexpr (D == kWide) screen_by_keys(windows, other_keys_of(box));
    if (screen_ == nullptr || shelf != Shelf::kRegular) return;
    windows.remove(screen_->rule_out(windows.numbers(), flat(box)));
  }

  // Moves on to a run that some window overlaps, if the current one is done.
  bool has_items(Node& node) {
    while (node.next_item == node.run_size) {
      if (node.next_run == node.page->runs()) return false;
      const size_t run = node.next_run++;
      const Box<D> box = node.page->run_box(run);
      node.of_run.select(node.buffer, box);
      screen(node.of_run, node.link.shelf, box);
      if (node.of_run.size() == 0) continue;
      node.page->load(run, node.run);
      node.next_item = 0;
      node.run_size = node.run.size();
    }
    return true;
  }

  // Reports entries of the current run, until there are `enough` more pairs.
  void sweep(Node& node, Hits& out, size_t enough) {
    // One box contains another if it overlaps the other turned inside out.
    WindowColumns windows = node.of_run.columns();
    Columns entries = node.run.columns();
    const BoxRelation relation =
        probed_ != nullptr ? BoxRelation::kOverlaps : batch_->rule().relation;
    if (relation == BoxRelation::kContains) std::swap(entries.lo, entries.hi);
    if (relation == BoxRelation::kWithin) std::swap(windows.lo, windows.hi);

    const size_t before = out.windows.size();
    const size_t room =
        before + std::min(enough + windows.count, kRunLength * windows.count) + kSweepSlack;
    if (room > out.windows.capacity()) out.windows.reserve(room + room / 4);
    uint32_t* numbers = out.windows.items().data() + before;
    std::array<uint32_t, kRunLength> ends;
    const size_t first = node.next_item;
    node.next_item = kernels::sweep(windows, entries, first, enough, numbers, ends.data());

    uint32_t start = 0;
    uint32_t kept = 0;
    for (size_t i = first; i < node.next_item; start = ends[i++]) {
      if (ends[i] == start || (node.run.hidden() >> i & 1) != 0) continue;
      uint32_t* end = numbers + ends[i];
      if constexpr (D == kWide) {
        end = keep_by_keys(numbers + start, end, other_keys_of(node.run.box(i)));
        if (end == numbers + start) continue;
      }
      const Tid tid = node.run.tid(i);
      if (!progress_.claim(tid)) continue;
      if (kept != start) std::copy(numbers + start, end, numbers + kept);
      kept += end - (numbers + start);
      out.tids.push_back(tid);
      if (out.wants_boxes) out.boxes.push_back(flat(node.run.box(i)));
      out.starts.push_back(static_cast<uint32_t>(before) + kept);
    }
    out.windows.extend(kept);
    out.by_boxes &= node.link.shelf == Shelf::kRegular;
  }

  void flag(std::span<const uint32_t> numbers) {
    for (const uint32_t number : numbers) probed_[number] = 1;
  }

  TreeReader<D>& reader_;
  const WindowBatch* batch_ = nullptr;
  std::span<const uint8_t> retired_;
  bool any_retired_ = false;
  uint8_t* probed_ = nullptr;  // The flags, during probe().
  double grain_ = 0;
  NodeScreen* screen_ = nullptr;

  Progress progress_;
  WindowSet boxless_;
  size_t next_top_ = 0;
  std::vector<std::unique_ptr<Node>> path_;
  size_t depth_ = 0;
};

}  // namespace

template <int D>
std::unique_ptr<BatchSearch> BatchSearch::of(TreeReader<D>& reader) {
  return std::make_unique<BatchSearchOf<D>>(reader);
}

#define INSTANTIATE(D) template std::unique_ptr<BatchSearch> BatchSearch::of<D>(TreeReader<D>&);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
