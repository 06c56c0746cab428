#include <stdexcept>

#include "core/storage/page_coding.h"
#include "rtreebulk/base/assertion.h"
#include "rtreebulk/base/sample.h"
#include "rtreebulk/storage/page.h"

namespace rtreebulk {
namespace {

// What a set of entries needs of a page.
template <int D>
class Needs {
 public:
  void add(const Entry<D>& entry) {
    if constexpr (D == kWide) {
      const auto words = std::bit_cast<CargoWords>(entry.cargo);
      if (count_ == 0) first_cargo_ = words;
      for (size_t i = 0; i < words.size(); ++i) cargo_changes_[i] |= words[i] ^ first_cargo_[i];
    }
    ++count_;
    has_marks_ |= is_marked(entry.tid);
    blocks_ |= block_of(entry.tid);
    offsets_ |= offset_of(entry.tid);
    for (int d = 0; d < D; ++d) {
      const uint32_t steps = coding::steps_between(entry.box.lo[d], entry.box.hi[d]);
      steps_[d] |= steps;
      long_[d] += steps >= coding::kEscape ? 1 : 0;
      absent_[d] += entry.box.lo[d] == -kInfinity ? 1 : 0;
    }
  }

  // An axis is stored short if at most one in `one_long_in` of its extents is long.
  [[nodiscard]] Layout<D> layout(size_t one_long_in) const {
    unsigned codings = 0;
    for (int d = 0; d < D; ++d) {
      AxisCoding coding = AxisCoding::kInterval;
      if (long_[d] * one_long_in <= count_) coding = AxisCoding::kShort;
      if (steps_[d] <= 1) coding = AxisCoding::kPoint;
      if (absent_[d] == count_) coding = AxisCoding::kAbsent;
      codings |= static_cast<unsigned>(coding) << (2 * d);
    }
    const bool narrow =
        offsets_ <= Run<D>::kNarrowOffsetMask && blocks_ >> (32 - Run<D>::kNarrowOffsetBits) == 0;
    return {narrow ? PageKind::kNarrowEntries : PageKind::kWideEntries,
            static_cast<uint16_t>(codings), D == kWide ? varying() : 0};
  }

  [[nodiscard]] size_t escapes(const Layout<D>& layout) const {
    size_t escapes = 0;
    for (int d = 0; d < D; ++d) escapes += layout.coding(d) == AxisCoding::kShort ? long_[d] : 0;
    return escapes;
  }

  [[nodiscard]] size_t count() const { return count_; }
  [[nodiscard]] bool has_marks() const { return has_marks_; }

 private:
  using CargoWords = std::array<uint64_t, kCargoBytes / sizeof(uint64_t)>;

  [[nodiscard]] uint64_t varying() const {
    const auto changes = std::bit_cast<Cargo>(cargo_changes_);
    uint64_t bits = 0;
    for (size_t i = 0; i < kCargoBytes; ++i) bits |= uint64_t{changes[i] != std::byte{0}} << i;
    return bits;
  }

  CargoWords first_cargo_{};
  CargoWords cargo_changes_{};
  size_t count_ = 0;
  bool has_marks_ = false;
  uint32_t blocks_ = 0;
  uint32_t offsets_ = 0;
  std::array<uint32_t, D> steps_{};
  std::array<uint32_t, D> long_{};
  std::array<uint32_t, D> absent_{};
};

template <int D>
bool fits(const Layout<D>& layout, size_t count, size_t escapes) {
  return count <= layout.capacity() && escapes <= coding::kMaxEscapes &&
         layout.run_start(divide_up(count, kRunLength)) + escapes * sizeof(float) <= kPageBytes;
}

template <class T>
void put(std::byte* column, size_t i, T value) {
  std::memcpy(column + i * sizeof value, &value, sizeof value);
}

// Writes everything but the TIDs or links, for which it calls put_payload(column, i, item).
template <int D, class Item, class PutPayload>
void encode(const Layout<D>& layout, std::span<const Item> items, PageImage& image,
            PutPayload&& put_payload) {
  std::byte* page = image.bytes.data();
  const size_t runs = divide_up(items.size(), kRunLength);
  const size_t escape_table = layout.run_start(runs);
  size_t escapes = 0;
  std::memset(page, 0, escape_table);
  put(page, 0,
      PageHead{0, static_cast<uint16_t>(items.size()), 0, layout.kind,
               static_cast<uint8_t>(D == kWide ? 0 : layout.codings)});
  if (D == kWide) {
    put(page + coding::wide_header_at(layout.kind), 0,
        WideHeader{layout.codings, {}, layout.varying});
  }

  for (size_t index = 0; index < runs; ++index) {
    const size_t first = index * kRunLength;
    const auto run = items.subspan(first, std::min(kRunLength, items.size() - first));
    std::byte* start = page + layout.run_start(index);
    const Box<D> bounds = bounds_of(run);
    for (int d = 0; d < D; ++d) {
      if (!layout.is_in_table(d)) continue;
      put(page + layout.table_column(2 * d), index, bounds.lo[d]);
      put(page + layout.table_column(2 * d + 1), index, bounds.hi[d]);
      const AxisCoding coding = layout.coding(d);
      if (coding == AxisCoding::kAbsent) continue;
      std::byte* lo = start + layout.axis[d];
      std::byte* hi = lo + kRunLength * sizeof(float);
      RunMask rounded = 0;
      for (size_t i = 0; i < run.size(); ++i) {
        const Box<D>& box = run[i].box;
        put(lo, i, box.lo[d]);
        if (coding == AxisCoding::kPoint) {
          put(hi, 0, rounded |= coding::steps_between(box.lo[d], box.hi[d]) << i);
        }
        if (coding == AxisCoding::kInterval) put(hi, i, box.hi[d]);
        if (coding != AxisCoding::kShort) continue;
        uint32_t steps = coding::steps_between(box.lo[d], box.hi[d]);
        if (steps >= coding::kEscape) {
          steps = coding::kEscape + escapes;
          put(page + escape_table, escapes++, box.hi[d]);
        }
        put(hi, i, static_cast<uint16_t>(steps));
      }
    }
    for (size_t i = 0; i < run.size(); ++i) put_payload(start + layout.payload, i, run[i]);
  }
  image.used = escape_table + escapes * sizeof(float);
  RTREEBULK_ASSERT(image.used <= image.bytes.size());
}

// A page that has no bit to spare gives up its dead marks.
template <int D>
bool reads_back_as(const PageImage& image, std::span<const Entry<D>> entries) {
  std::vector<Entry<D>> read;
  PageView<D>(image.bytes.data(), BlockNo{1}).read(read);
  return std::ranges::equal(read, entries, [](const Entry<D>& a, const Entry<D>& b) {
    return (a.tid == b.tid || a.tid == unmarked(b.tid)) && a.box.lo == b.box.lo &&
           a.box.hi == b.box.hi;
  });
}

// Two bytes are saved on each short extent and four spent on each long one.
constexpr size_t kWorthShort = 3;
constexpr size_t kNeverLong = size_t{1} << 20;

}  // namespace

void PageImage::set_free(uint32_t stamp) {
  put(bytes.data(), 0, PageHead{stamp, 0, 0, PageKind::kFree, 0});
  used = sizeof(PageHead);
}

template <int D>
bool encode_entries(std::span<const Entry<D>> entries, PageImage& image) {
  if (entries.size() > kRunLength * kRunLength) return false;
  Needs<D> needs;
  for (const Entry<D>& entry : entries) needs.add(entry);
  Layout<D> layout = needs.layout(kWorthShort);
  if (!fits(layout, entries.size(), needs.escapes(layout))) layout = needs.layout(kNeverLong);
  if (!fits(layout, entries.size(), needs.escapes(layout))) return false;

  const bool narrow = layout.kind == PageKind::kNarrowEntries;
  encode(layout, entries, image, [&, narrow](std::byte* column, size_t i, const Entry<D>& entry) {
    if (narrow) {
      put(column, i, block_of(entry.tid) << Run<D>::kNarrowOffsetBits | offset_of(entry.tid));
    } else {
      put(column, i, block_of(entry.tid));
      put(column + kRunLength * sizeof(uint32_t), i, offset_of(entry.tid));
    }
    if constexpr (D == kWide) {
      std::byte* stored = column + kRunLength * (narrow ? 4 : 6) + i;
      for (uint64_t left = layout.varying; left != 0; left &= left - 1, stored += kRunLength) {
        *stored = entry.cargo[std::countr_zero(left)];
      }
    }
  });
  if constexpr (D == kWide) {
    if (!entries.empty()) put(image.bytes.data() + coding::kSharedCargoAt, 0, entries[0].cargo);
  }
  if (needs.has_marks()) {
    std::array<RunMask, kRunLength> dead{};
    for (size_t at = 0; at < entries.size(); ++at) {
      dead[at / kRunLength] |= RunMask{is_marked(entries[at].tid)} << at % kRunLength;
    }
    mark_entries<D>(image, dead);
  }
  RTREEBULK_ASSERT(reads_back_as(image, entries));
  return true;
}

template <int D>
void encode_links(PageKind kind, Level level, std::span<const Link<D>> links, PageImage& image) {
  unsigned codings = 0;
  for (int d = 0; D == kWide && d < D; ++d) {
    const auto lacks_axis = [d](const Link<D>& link) { return link.box.lo[d] == -kInfinity; };
    if (std::ranges::all_of(links, lacks_axis)) {
      codings |= static_cast<unsigned>(AxisCoding::kAbsent) << (2 * d);
    }
  }
  const Layout<D> layout(kind, static_cast<uint16_t>(codings));
  if (links.size() > layout.capacity()) throw std::logic_error("too many links for one page");
  encode(layout, links, image, [](std::byte* column, size_t i, const Link<D>& link) {
    const int level = number(link.level) | (link.has_buffered ? coding::kHasBuffered : 0);
    const size_t tag = static_cast<size_t>(link.role) | number(link.shelf) << 2 | link.tier << 4;
    put(column, i,
        StoredLink{number(link.page.block), link.page.stamp, link.weight,
                   static_cast<uint8_t>(level), static_cast<uint8_t>(tag)});
  });
  put(image.bytes.data() + sizeof(PageHead), 0,
      LinkHeader{kMagic, format_version(D), D, level, {}});
}

template <int D>
size_t typical_capacity(std::span<const Entry<D>> entries) {
  if (entries.empty()) return least_capacity<D>();
  Needs<D> needs;
  for_each_sampled(entries, 1024, [&](const Entry<D>& entry) { needs.add(entry); });
  const Layout<D> layout = needs.layout(kWorthShort);
  const size_t plain = needs.layout(kNeverLong).capacity();
  // Long extents come in patches, so leave room for several times the average.
  constexpr size_t kHeadroom = 4;
  size_t count = layout.capacity();
  while (count > plain &&
         !fits(layout, count, kHeadroom * needs.escapes(layout) * count / needs.count())) {
    count -= kRunLength;
  }
  return count;
}

#define INSTANTIATE(D)                                                                  \
  template bool encode_entries<D>(std::span<const Entry<D>>, PageImage&);               \
  template void encode_links<D>(PageKind, Level, std::span<const Link<D>>, PageImage&); \
  template size_t typical_capacity<D>(std::span<const Entry<D>>);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
