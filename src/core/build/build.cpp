#include "rtreebulk/build/build.h"

#include <algorithm>
#include <utility>

#include "core/base/router.h"
#include "rtreebulk/base/sample.h"

namespace rtreebulk {
namespace {

// Follows the entries of a chunk.
struct ChunkTrailer {
  uint64_t previous;
  uint64_t entries;
};

template <int D>
void append_chunk(SpillFile& file, Chain& chain, std::span<const Entry<D>> entries) {
  if (entries.empty()) return;
  file.append(std::as_bytes(entries));
  const ChunkTrailer trailer{chain.last_chunk, entries.size()};
  chain.last_chunk = file.append(std::as_bytes(std::span(&trailer, 1)));
  chain.entries += entries.size();
}

// Five eighths of the memory hold entries and their cell labels, and a quarter is for sorting. The
// rest is for samples and links.
template <int D>
size_t max_entries(size_t memory_bytes) {
  return std::max<size_t>(16, memory_bytes / 8 * 5 / (sizeof(Entry<D>) + sizeof(uint16_t)));
}

template <int D>
Limits with_workspace(Limits limits, size_t memory_bytes) {
  // Beyond this size sorting leaves the processor's cache, and cutting in place is faster.
  constexpr size_t kLargest = D == kWide ? (size_t{1} << 17) - 1 : size_t{1} << 19;
  limits.workspace_entries =
      std::clamp<size_t>(memory_bytes / 4 / Sorter<Entry<D>>::kBytesPerItem, 16, kLargest);
  return limits;
}

}  // namespace

template <int D>
Builder<D>::Builder(PageStore& store, Limits limits, const PackOptions& options,
                    size_t memory_bytes, SpillFactory create_spill)
    : tree_(store, with_workspace<D>(limits, memory_bytes)),
      packer_(tree_, options),
      max_entries_(max_entries<D>(memory_bytes)),
      create_spill_(std::move(create_spill)) {}

template <int D>
void Builder<D>::add_boxless(Shelf shelf, const Entry<D>& entry) {
  std::vector<Entry<D>>& waiting = boxless_[number(shelf)];
  waiting.push_back(entry);
  if (waiting.size() >= 8 * kRunLength * kRunLength) pack_boxless(shelf);
}

template <int D>
void Builder<D>::pack_boxless(Shelf shelf) {
  const size_t first = links_.size();
  Packer<D>(tree_).pack(boxless_[number(shelf)], kLeafLevel, links_);
  boxless_[number(shelf)].clear();
  for (Link<D>& link : std::span(links_).subspan(first)) link.shelf = shelf;
}

template <int D>
void Builder<D>::make_room() {
  if (entries_.capacity() < max_entries_) {
    entries_.reserve(std::min(max_entries_, std::max<size_t>(1024, entries_.capacity() * 2)));
    return;
  }
  if (!overflow_file_) overflow_file_ = create_spill_();
  sample_loaded();
  append_chunk<D>(*overflow_file_, overflow_, entries_.items());
  entries_.clear();
}

// Gives the entries in memory their share of the sample.
template <int D>
void Builder<D>::sample_loaded() {
  if (entries_.size() == 0) return;
  sampled_from_ += entries_.size();
  const size_t share = divide_up(kSampleSize * entries_.size(), sampled_from_);
  sample_ = sample_of<Entry<D>>(sample_, kSampleSize - share);
  for_each_sampled<Entry<D>>(entries_.items(), share,
                             [&](const Entry<D>& entry) { sample_.push_back(entry); });
}

template <int D>
void Builder<D>::draw_sample(Sample& sample) {
  sample_loaded();
  sample.drawn_from = std::exchange(sampled_from_, 0);
  sample.size = sample_.size();
  std::ranges::copy(std::exchange(sample_, {}), sample.entries.begin());
}

// A cell's share of one memory load should still be worth a write.
template <int D>
size_t Builder<D>::cells_for(uint64_t count, uint64_t cell_size) const {
  const size_t most = std::clamp<size_t>(max_entries_ / 256, 2, CellMap<D>::kMaxCells);
  return std::clamp<uint64_t>(divide_up(count, cell_size), 1, most);
}

template <int D>
BuildPlan<D> Builder<D>::plan(std::span<const Sample> samples) {
  uint64_t total = 0;
  uint64_t largest = 1;
  for (const Sample& sample : samples) {
    total += sample.drawn_from;
    largest = std::max(largest, sample.drawn_from);
  }
  std::vector<Entry<D>> pooled;
  for (const Sample& sample : samples) {
    for_each_sampled(std::span(sample.entries).first(sample.size),
                     divide_up(kSampleSize * sample.drawn_from, largest),
                     [&](const Entry<D>& entry) { pooled.push_back(entry); });
  }
  packer_.expect(total);
  // Cells fit the workspace, and are many enough to keep all participants busy to the end.
  const uint64_t twig_size = packer_.subtree_size(pooled, kTwigLevel);
  const uint64_t cell_size = std::min<uint64_t>(
      tree_.limits().workspace_entries * 7 / 8,
      std::max<uint64_t>(divide_up(twig_size * 7, 8), total / 8 / samples.size()));
  const Level level = twig_size <= 2 * std::min(cell_size, total) ? kTwigLevel : kLeafLevel;
  Gauge<D> gauge(tree_.limits().width);
  gauge.add(pooled, total);
  packer_.weigh_by(gauge);
  return {CellMap<D>(std::move(pooled), cells_for(total, cell_size), gauge), level, total, gauge};
}

// Reads spilled entries into memory, and calls on_full() to make room.
template <int D>
void Builder<D>::load(std::span<const Spilled> spilled, const std::function<void()>& on_full) {
  for (const auto& [file, chain] : spilled) {
    uint64_t chunk = chain.last_chunk;
    for (uint64_t left = chain.entries; left > 0;) {
      ChunkTrailer trailer{};
      file->read(chunk, std::as_writable_bytes(std::span(&trailer, 1)));
      for (uint64_t at = chunk - trailer.entries * sizeof(Entry<D>); at < chunk;) {
        tree_.store().check_interrupts();
        if (entries_.size() == max_entries_) on_full();
        const size_t count =
            std::min((chunk - at) / sizeof(Entry<D>), max_entries_ - entries_.size());
        entries_.reserve(entries_.size() + count);
        file->read(at, std::as_writable_bytes(entries_.extend(count)));
        at += count * sizeof(Entry<D>);
      }
      left -= trailer.entries;
      chunk = trailer.previous;
    }
  }
}

// Writes the entries in memory out by cell, a cache-sized stretch at a time.
template <int D>
void Builder<D>::scatter(const CellMap<D>& cells, SpillFile& out, Chains& chains) {
  std::vector<uint16_t> labels;
  for_each_chunk(entries_.items(), size_t{1} << 18, [&](std::span<Entry<D>> stretch) {
    tree_.store().check_interrupts();
    cells.label(stretch, labels);
    const std::vector<size_t> starts = group_by(stretch, labels, cells.size());
    for (size_t cell = 0; cell < cells.size(); ++cell) {
      append_chunk<D>(out, chains[cell],
                      stretch.subspan(starts[cell], starts[cell + 1] - starts[cell]));
    }
  });
  entries_.clear();
}

template <int D>
void Builder<D>::distribute(const BuildPlan<D>& plan, SpillFile& out, Chains& chains) {
  const auto scatter_loaded = [&] { scatter(plan.cells, out, chains); };
  const Spilled overflow{overflow_file_.get(), std::exchange(overflow_, {})};
  load({&overflow, 1}, scatter_loaded);
  scatter_loaded();
  overflow_file_.reset();
}

template <int D>
void Builder<D>::pack_cell(const BuildPlan<D>& plan, std::span<const Spilled> cell) {
  packer_.expect(plan.entries);
  packer_.weigh_by(plan.gauge);
  uint64_t count = 0;
  for (const Spilled& part : cell) count += part.chain.entries;
  if (count > max_entries_) {
    divide_and_pack(plan, cell, count);
    return;
  }
  load(cell, {});
  pack_loaded(plan.level);
}

template <int D>
void Builder<D>::divide_and_pack(const BuildPlan<D>& plan, std::span<const Spilled> cell,
                                 uint64_t count) {
  const auto sample_and_drop = [&] {
    sample_loaded();
    entries_.clear();
  };
  load(cell, sample_and_drop);
  sample_and_drop();
  sampled_from_ = 0;
  const CellMap<D> cells(std::exchange(sample_, {}), cells_for(count, max_entries_ / 2),
                         plan.gauge);

  const std::unique_ptr<SpillFile> file = create_spill_();
  Chains chains{};
  const auto scatter_loaded = [&] { scatter(cells, *file, chains); };
  load(cell, scatter_loaded);
  scatter_loaded();
  for (size_t i = 0; i < cells.size(); ++i) {
    const Spilled part{file.get(), chains[i]};
    pack_cell(plan, {&part, 1});
  }
}

template <int D>
void Builder<D>::pack_loaded(Level level) {
  packer_.pack(entries_.items(), level, links_);
  if (report_) report_(entries_.size());
  entries_.clear();
}

template <int D>
std::vector<Link<D>> Builder<D>::take_links() {
  for (const Shelf shelf : kShelves) pack_boxless(shelf);
  return std::exchange(links_, {});
}

template <int D>
void Builder<D>::publish(const std::vector<Link<D>>& links) {
  entries_.release();
  Meta<D> built;
  for (const Shelf shelf : kShelves) {
    std::vector<Link<D>> subtrees;
    for (Link<D> link : links) {
      if (std::exchange(link.shelf, Shelf::kRegular) == shelf) subtrees.push_back(link);
    }
    built.set_root(shelf, packer_.root_over(std::move(subtrees)));
  }
  tree_.update_meta([&](Meta<D>& meta) { meta = built; });
}

template <int D>
void Builder<D>::finish() {
  if (!overflow_file_) {
    packer_.expect(entries_.size());
    if (entries_.size() > 0) {
      pack_loaded(packer_.level_within(entries_.items(), entries_.size() - 1));
    }
  } else {
    const auto sample = std::make_unique<Sample>();
    draw_sample(*sample);
    const BuildPlan<D> whole = plan({sample.get(), 1});
    const std::unique_ptr<SpillFile> file = create_spill_();
    Chains chains{};
    distribute(whole, *file, chains);
    for (size_t i = 0; i < whole.cells.size(); ++i) {
      const Spilled cell{file.get(), chains[i]};
      pack_cell(whole, {&cell, 1});
    }
  }
  publish(take_links());
}

#define INSTANTIATE(D) template class Builder<D>;
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
