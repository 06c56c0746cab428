// Builds an index from any number of entries within a memory limit, alone or as one of several
// participants.
//
// Each participant collects its entries, spilling them when memory is full. If there is one
// participant and nothing spilled, it packs them at once. Otherwise one participant plans cells
// from everyone's samples, each writes its entries out by cell, and each cell is read back and
// packed by one of them. A cell that is still too large is divided again. The last step builds the
// upper levels over all links.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "rtreebulk/base/growing_array.h"
#include "rtreebulk/build/cell_map.h"
#include "rtreebulk/build/packer.h"

namespace rtreebulk {

class SpillFile {
 public:
  virtual ~SpillFile() = default;
  // Returns the offset at which the bytes were put.
  virtual uint64_t append(std::span<const std::byte> bytes) = 0;
  virtual void read(uint64_t offset, std::span<std::byte> bytes) = 0;
};
using SpillFactory = std::function<std::unique_ptr<SpillFile>()>;

// Entries in a spill file, as chunks that each point to the one before.
struct Chain {
  uint64_t last_chunk = 0;
  uint64_t entries = 0;
};

struct Spilled {
  SpillFile* file;
  Chain chain;
};

template <int D>
struct BuildPlan {
  CellMap<D> cells;
  Level level;  // Of the subtrees that each cell is packed into.
  uint64_t entries;
  Gauge<D> gauge;
};

template <int D>
class Builder {
 public:
  static constexpr size_t kSampleSize = 4096;
  struct Sample {
    uint64_t drawn_from;
    size_t size;
    std::array<Entry<D>, kSampleSize> entries;
  };
  using Chains = std::array<Chain, CellMap<D>::kMaxCells + 1>;

  Builder(PageStore& store, Limits limits, const PackOptions& options, size_t memory_bytes,
          SpillFactory create_spill);

  // Called with the number of entries after each piece has been packed.
  void on_progress(std::function<void(uint64_t)> report) { report_ = std::move(report); }

  void add(Shelf shelf, const Entry<D>& entry) {
    if (shelf != Shelf::kRegular) {
      add_boxless(shelf, entry);
      return;
    }
    if (entries_.full()) make_room();
    entries_.push_back(entry);
  }

  // The steps of a shared build, in order. Only regular entries take part in the first four.
  void draw_sample(Sample& sample);
  BuildPlan<D> plan(std::span<const Sample> samples);
  void distribute(const BuildPlan<D>& plan, SpillFile& out, Chains& chains);
  void pack_cell(const BuildPlan<D>& plan, std::span<const Spilled> cell);
  // The links to all that this participant has packed, each with its shelf.
  std::vector<Link<D>> take_links();
  // Builds the upper levels over everyone's links and points the metapage at them.
  void publish(const std::vector<Link<D>>& links);

  // All those steps, for a participant that is alone.
  void finish();

 private:
  void add_boxless(Shelf shelf, const Entry<D>& entry);
  void pack_boxless(Shelf shelf);
  void make_room();
  void sample_loaded();
  void load(std::span<const Spilled> spilled, const std::function<void()>& on_full);
  void scatter(const CellMap<D>& cells, SpillFile& out, Chains& chains);
  void divide_and_pack(const BuildPlan<D>& plan, std::span<const Spilled> cell, uint64_t count);
  [[nodiscard]] size_t cells_for(uint64_t count, uint64_t cell_size) const;
  void pack_loaded(Level level);

  Tree<D> tree_;
  Packer<D> packer_;
  size_t max_entries_;
  SpillFactory create_spill_;
  std::function<void(uint64_t)> report_;

  GrowingArray<Entry<D>> entries_;
  std::unique_ptr<SpillFile> overflow_file_;
  Chain overflow_;
  std::vector<Entry<D>> sample_;
  uint64_t sampled_from_ = 0;
  std::array<std::vector<Entry<D>>, kShelves.size()> boxless_;
  std::vector<Link<D>> links_;
};

// The metapage of an index without entries.
template <int D>
void encode_empty_index(PageImage& image) {
  Meta<D>{}.encode(image);
}

}  // namespace rtreebulk
