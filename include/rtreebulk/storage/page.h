// The page format. docs/design.md has the byte layout.
//
// A page holds either entries or links, as columns, in runs of kRunLength. A table at its start has
// one box for each run, so a probe tests the table and then only the runs that it hits. Entry pages
// drop what their entries do not need, without loss: all but a bit of a point's upper bounds, the
// columns of a missing axis, the high bytes of a short extent or of a small TID. The pages of a
// wide tree drop a missing axis from the table and from links too, and store once the bytes of the
// cargo that all their entries share.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

#include "rtreebulk/base/entry.h"
#include "rtreebulk/base/kernels.h"

namespace rtreebulk {

// An 8 kB block less the server's page header.
inline constexpr size_t kPageBytes = 8168;
inline constexpr uint32_t kMagic = 0x4B425452;  // "RTBK"
// The version of an index's pages, which is the lowest that can describe them.
constexpr uint16_t format_version(int dimensions) { return dimensions == kWide ? 2 : 1; }
// Release 1.0.0 reads version 1, but does not know the claims of loaders, and would free or change
// the pages that they work on. This version in the metapage turns it away. The layout is that of 1.
inline constexpr uint16_t kLatestVersion = 3;
constexpr uint16_t version_with_claims(int dimensions) {
  return dimensions == kWide ? format_version(dimensions) : kLatestVersion;
}

enum class PageKind : uint8_t {
  kFree,  // Also what a block of zeros reads as.
  kMeta,
  kInner,
  kWideEntries,    // Six-byte TIDs.
  kNarrowEntries,  // Four-byte TIDs.
};

// How a page stores one axis.
enum class AxisCoding : uint8_t { kInterval, kPoint, kAbsent, kShort };

struct PageHead {
  uint32_t stamp;
  uint16_t count : 11;
  uint16_t
      mark_bit : 5;  // If not zero, this bit of an entry's first TID word says that it is dead.
  PageKind kind;
  uint8_t codings;  // Two bits for each axis.
};

// Follows the header in the metapage and in inner nodes.
struct LinkHeader {
  uint32_t magic;
  uint16_t format_version;
  uint8_t dimensions;
  Level level;
  std::array<uint8_t, 24> reserved;
};

// Follows the other headers in the pages of a wide tree. In a page of entries, the first entry's
// cargo comes next.
struct WideHeader {
  uint16_t codings;  // In place of the PageHead's.
  std::array<uint8_t, 6> reserved;
  uint64_t varying;  // A bit for each byte of the cargo that is stored with every entry.
};

// A link without its box. Links are not stored by column, since they are read one at a time.
struct [[gnu::packed]] StoredLink {
  uint32_t block;
  uint32_t stamp;
  uint32_t weight;
  uint8_t level;  // The high bit is has_buffered.
  uint8_t tag;    // From the low bits up: role (2), shelf (2), tier (4).
};

inline PageHead header_of(const std::byte* page) {
  PageHead header;
  std::memcpy(&header, page, sizeof header);
  return header;
}

inline void prefetch(const std::byte* first, size_t bytes) {
  for (size_t at = 0; at < bytes; at += 64) __builtin_prefetch(first + at);
}

inline bool is_free(const std::byte* page) { return header_of(page).kind == PageKind::kFree; }

// The metapage is never reused, so its stamp counts the passes of VACUUM.
inline uint32_t vacuums_of(const std::byte* metapage) { return header_of(metapage).stamp; }

// A page on its way to the store. Bytes from `used` on are undefined, and are stored as zeros.
struct PageImage {
  alignas(8) std::array<std::byte, kPageBytes> bytes;
  size_t used;

  void set_stamp(uint32_t stamp) { std::memcpy(bytes.data(), &stamp, sizeof stamp); }
  // Makes this a free page, which remembers the stamp of its last life.
  void set_free(uint32_t stamp);
};

// Where the columns of a page lie.
template <int D>
struct Layout {
  Layout(PageKind kind, uint16_t codings, uint64_t varying = 0);
  // The layout of a stored page, unchecked.
  static Layout of(const std::byte* page);
  // The layout that suits anything that an index of this width may put in a page of this kind.
  static Layout roomiest(PageKind kind, const Width& width);

  [[nodiscard]] AxisCoding coding(int d) const {
    return static_cast<AxisCoding>(codings >> (2 * d) & 3);
  }
  [[nodiscard]] size_t capacity() const { return max_runs * kRunLength; }
  [[nodiscard]] size_t run_start(size_t run) const { return first_run + run * run_bytes; }
  [[nodiscard]] size_t table_column(int bound) const {
    if constexpr (D == kWide) bound = 2 * table_axis[bound / 2] + bound % 2;
    return table + bound * max_runs * sizeof(float);
  }
  [[nodiscard]] bool is_in_table(int d) const {
    return D != kWide || coding(d) != AxisCoding::kAbsent;
  }

  PageKind kind;
  uint16_t codings;
  std::array < uint8_t, kPlaceAxes<D ? D : 0> table_axis;  // How many axes precede each there.
  uint64_t varying;
  size_t table;                // From the start of the page.
  size_t first_run;            // Likewise.
  std::array<size_t, D> axis;  // From the start of a run.
  size_t payload;              // Likewise: the TIDs or links.
  size_t run_bytes;
  size_t max_runs;
};

// One run, ready for the kernels. It points into the page and into itself.
template <int D>
class Run {
 public:
  Run() = default;
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;

  [[nodiscard]] const Columns& columns() const { return columns_; }
  [[nodiscard]] size_t size() const { return columns_.count; }
  [[nodiscard]] RunMask match(const Filter<D>& filter) const {
    return kernels::match(columns_, filter.axes.data()) & ~hidden_;
  }
  // The entries that are marked dead, and those of them that this reader passes over.
  [[nodiscard]] RunMask marked() const;
  [[nodiscard]] RunMask hidden() const { return hidden_; }

  [[nodiscard]] Box<D> box(size_t i) const {
    Box<D> box;
    for (int d = 0; d < D; ++d) {
      box.lo[d] = columns_.lo[d][i];
      box.hi[d] = columns_.hi[d][i];
    }
    return box;
  }

  [[nodiscard]] Tid tid(size_t i) const {
    const uint32_t word = first_word(i) & ~mark_;
    if (narrow_) return make_tid(word >> kNarrowOffsetBits, word & kNarrowOffsetMask);
    uint16_t offset = 0;
    std::memcpy(&offset, payload_ + kRunLength * sizeof word + i * sizeof offset, sizeof offset);
    return make_tid(word, offset);
  }

  [[nodiscard]] Entry<D> entry(size_t i) const {
    if constexpr (D == kWide) {
      return {box(i), tid(i), cargo(i)};
    } else {
      return {box(i), tid(i)};
    }
  }
  // Throws CorruptIndex unless the link leads one level down, or to a buffer page.
  [[nodiscard]] Link<D> link(size_t i) const;
  // Parts of a link, unchecked.
  [[nodiscard]] PageId target(size_t i) const {
    const StoredLink stored = stored_link(i);
    return {BlockNo{stored.block}, stored.stamp};
  }
  [[nodiscard]] bool leads_to_buffer(size_t i) const { return (stored_link(i).tag & 3) != 0; }

  static constexpr int kNarrowOffsetBits = 9;
  static constexpr uint32_t kNarrowOffsetMask = (1U << kNarrowOffsetBits) - 1;

 private:
  template <int>
  friend class PageView;

  [[nodiscard]] uint32_t first_word(size_t i) const {
    uint32_t word = 0;
    std::memcpy(&word, payload_ + i * sizeof word, sizeof word);
    return word;
  }
  [[nodiscard]] StoredLink stored_link(size_t i) const {
    StoredLink stored;
    std::memcpy(&stored, payload_ + i * sizeof stored, sizeof stored);
    return stored;
  }

  [[nodiscard]] Cargo cargo(size_t i) const {
    Cargo cargo;
    std::memcpy(cargo.data(), shared_cargo_, kCargoBytes);
    const std::byte* stored = payload_ + kRunLength * (narrow_ ? 4 : 6) + i;
    for (uint64_t left = varying_; left != 0; left &= left - 1, stored += kRunLength) {
      cargo[std::countr_zero(left)] = *stored;
    }
    return cargo;
  }

  Columns columns_;
  const std::byte* payload_;
  const std::byte* shared_cargo_;  // These two are set in a wide tree only.
  uint64_t varying_;
  uint32_t mark_;
  RunMask hidden_;
  bool narrow_;
  bool in_meta_;
  BlockNo block_;
  Level level_;
  std::array<std::array<float, kRunLength>, D> widened_;
};

// Reads a page in place. Whatever the kPageBytes bytes hold, it stays inside them, and throws
// CorruptIndex or UnknownFormat on what it cannot read.
template <int D>
class PageView {
 public:
  PageView(const std::byte* bytes, BlockNo block);

  [[nodiscard]] const std::byte* bytes() const { return bytes_; }
  [[nodiscard]] const Layout<D>& layout() const { return layout_; }
  [[nodiscard]] PageKind kind() const { return layout_.kind; }
  [[nodiscard]] Level level() const { return level_; }
  [[nodiscard]] size_t size() const { return count_; }
  [[nodiscard]] size_t capacity() const { return layout_.capacity(); }
  [[nodiscard]] size_t runs() const { return (count_ + kRunLength - 1) / kRunLength; }

  // From now on, entries that are marked dead match no filter.
  void hide_dead() { hides_dead_ = true; }
  // Becomes a view of `copy`, which holds the same bytes.
  void move_to(const std::byte* copy) { bytes_ = copy; }
  void copy_to(PageImage& image) const;

  // The box of each run.
  [[nodiscard]] Columns run_table() const;
  [[nodiscard]] Box<D> run_box(size_t run) const;
  void load(size_t index, Run<D>& run) const;

  // Calls visit(run, i) for each item that passes `filter`. `enclosing` is filter.for_enclosing().
  template <class Visit>
  void for_each_match(const Filter<D>& filter, const Filter<D>& enclosing, Visit&& visit) const {
    Run<D> run;
    const RunMask hit = kernels::match(run_table(), enclosing.axes.data());
    if (level_ == kLeafLevel && std::popcount(hit) <= 4) {
      for_each_bit(hit, [&](size_t index) {
        prefetch(bytes_ + layout_.run_start(index), layout_.run_bytes);
      });
    }
    for_each_bit(hit, [&](size_t index) {
      load(index, run);
      for_each_bit(run.match(filter), [&](size_t i) { visit(run, i); });
    });
  }

  // Append the page's items, in their stored order. TIDs come with their marks.
  void read(std::vector<Entry<D>>& out) const;
  void read(std::vector<Link<D>>& out) const;

 private:
  void widen(const std::byte* column, size_t count, float* out) const;

  const std::byte* bytes_;
  BlockNo block_;
  Layout<D> layout_;
  size_t count_;
  Level level_ = kLeafLevel;
  bool hides_dead_ = false;
};

// Lays entries out in their order and in the smallest layout. False if they do not fit a page.
template <int D>
bool encode_entries(std::span<const Entry<D>> entries, PageImage& image);

// Adds marks to a page of entries, given a mask for each run. False if its TIDs leave no bit free.
template <int D>
bool mark_entries(PageImage& image, std::span<const RunMask> dead);

// Lays out the metapage or an inner node: at most link_capacity() links.
template <int D>
void encode_links(PageKind kind, Level level, std::span<const Link<D>> links, PageImage& image);

// How many entries like these fit a page, judged from a sample of them.
template <int D>
size_t typical_capacity(std::span<const Entry<D>> entries);

// How many entries fit a page, whatever they are.
template <int D>
size_t least_capacity(const Width& width = {}) {
  return Layout<D>::roomiest(PageKind::kWideEntries, width).capacity();
}

template <int D>
size_t link_capacity(const Width& width = {}) {
  return Layout<D>::roomiest(PageKind::kInner, width).capacity();
}

}  // namespace rtreebulk
