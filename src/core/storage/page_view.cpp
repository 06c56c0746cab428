#include <string>

#include "core/storage/page_coding.h"
#include "rtreebulk/base/errors.h"
#include "rtreebulk/storage/page.h"

namespace rtreebulk {
namespace {

constexpr std::array<float, kRunLength> column_of(float value) {
  std::array<float, kRunLength> column{};
  column.fill(value);
  return column;
}
constexpr auto kAbsentLo = column_of(-kInfinity);
constexpr auto kAbsentHi = column_of(kInfinity);

const float* floats_at(const std::byte* bytes) { return reinterpret_cast<const float*>(bytes); }

void widen_points(const float* __restrict lo, float* __restrict hi) {
  RunMask rounded = 0;
  std::memcpy(&rounded, lo + kRunLength, sizeof rounded);
  for (size_t i = 0; i < kRunLength; ++i) {
    hi[i] = coding::step_up(lo[i], (rounded & coding::kBits[i]) != 0 ? 1 : 0);
  }
}

// The version comes first, since another version may give the rest another meaning.
LinkHeader checked_link_header(const std::byte* page, BlockNo block, int dimensions) {
  LinkHeader header;
  std::memcpy(&header, page + sizeof(PageHead), sizeof header);
  if (header.magic != kMagic) throw CorruptIndex(block, "The magic number is wrong.");
  if (header.format_version == 0 || header.format_version > kLatestVersion) {
    throw UnknownFormat("Block " + std::to_string(number(block)) + " has format version " +
                        std::to_string(header.format_version) +
                        "; this build reads versions 1 to " + std::to_string(kLatestVersion) + ".");
  }
  const bool fits =
      header.format_version == format_version(dimensions) ||
      (block == kMetaBlock && header.format_version == version_with_claims(dimensions));
  if (header.dimensions != dimensions || !fits) {
    throw CorruptIndex(block, "The dimension count does not match the operator class.");
  }
  return header;
}

// Sorting and routing rely on this; a damaged box must not get that far.
template <int D>
bool is_sound(const Box<D>& box) {
  bool sound = true;
  for (int d = 0; d < D; ++d) {
    const bool finite = -kInfinity < box.lo[d] && box.lo[d] <= box.hi[d] && box.hi[d] < kInfinity;
    sound &= finite || (d > 0 && box.lo[d] == -kInfinity && box.hi[d] == kInfinity);
  }
  return sound;
}

template <int D, class Item, class Get>
void read_items(const PageView<D>& page, BlockNo block, std::vector<Item>& out, Get&& get) {
  size_t at = out.size();
  out.resize(at + page.size());
  Run<D> run;
  bool sound = true;
  for (size_t index = 0; index < page.runs(); ++index) {
    page.load(index, run);
    for (size_t i = 0; i < run.size(); ++i, ++at) {
      const Item item = get(run, i);
      sound &= is_sound(item.box);
      out[at] = item;
    }
  }
  if (!sound) throw CorruptIndex(block, "A box is inverted or not a number.");
}

}  // namespace

template <int D>
Layout<D>::Layout(PageKind kind, uint16_t codings, uint64_t varying)
    : kind(kind), codings(codings), varying(varying) {
  constexpr std::array<size_t, 4> kAxisBits{64, 33, 0, 48};
  const bool links = coding::holds_links(kind);
  table = sizeof(PageHead) + (links ? sizeof(LinkHeader) : 0);
  if (D == kWide) table += sizeof(WideHeader) + (links ? 0 : kCargoBytes);
  payload = 0;
  size_t table_axes = 0;
  for (int d = 0; d < D; ++d) {
    if constexpr (D == kWide) table_axis[d] = static_cast<uint8_t>(table_axes);
    table_axes += is_in_table(d) ? 1 : 0;
    axis[d] = payload;
    payload += kRunLength / 8 * kAxisBits[static_cast<size_t>(coding(d))];
  }
  const size_t tid_bytes = kind == PageKind::kNarrowEntries ? 4 : 6;
  run_bytes = payload + kRunLength * (links ? sizeof(StoredLink) : tid_bytes);
  if (D == kWide) run_bytes += kRunLength * std::popcount(varying);
  const size_t box_bytes = table_axes * 2 * sizeof(float);
  const auto fitting =
      static_cast<uint32_t>(kPageBytes - table) / static_cast<uint32_t>(run_bytes + box_bytes);
  max_runs = std::min<size_t>(kRunLength, fitting);
  first_run = table + max_runs * box_bytes;
}

template <int D>
Layout<D> Layout<D>::of(const std::byte* page) {
  const PageHead head = header_of(page);
  if (D != kWide) return {head.kind, head.codings};
  WideHeader header;
  std::memcpy(&header, page + coding::wide_header_at(head.kind), sizeof header);
  return {head.kind, header.codings, header.varying};
}

template <int D>
Layout<D> Layout<D>::roomiest(PageKind kind, const Width& width) {
  if (D != kWide) return {kind, 0};
  unsigned codings = 0;
  for (int d = 0; d < D; ++d) {
    const bool used = d < kPlaceAxes ? d < width.place_axes : d - kPlaceAxes < width.key_axes;
    codings |= static_cast<unsigned>(used ? AxisCoding::kInterval : AxisCoding::kAbsent) << (2 * d);
  }
  const uint64_t varying = coding::holds_links(kind) ? 0 : (uint64_t{1} << width.cargo_bytes) - 1;
  return {kind, static_cast<uint16_t>(codings), varying};
}

template <int D>
Link<D> Run<D>::link(size_t i) const {
  const StoredLink stored = stored_link(i);
  const Link<D> link{.box = box(i),
                     .page = {BlockNo{stored.block}, stored.stamp},
                     .weight = stored.weight,
                     .level = static_cast<Level>(stored.level & ~coding::kHasBuffered),
                     .role = static_cast<Role>(stored.tag & 3),
                     .shelf = static_cast<Shelf>(stored.tag >> 2 & 3),
                     .tier = static_cast<uint8_t>(stored.tag >> 4),
                     .has_buffered = (stored.level & coding::kHasBuffered) != 0};
  const bool sound = link.role == Role::kChild
                         ? in_meta_ || link.level == below(level_)
                         : link.level == kLeafLevel && in_meta_ == (link.role != Role::kBuffer);
  if (!sound || link.page.block == kMetaBlock) {
    throw CorruptIndex(block_, "A link has the wrong level, role or target.");
  }
  return link;
}

template <int D>
PageView<D>::PageView(const std::byte* bytes, BlockNo block)
    : bytes_(bytes), block_(block), layout_(Layout<D>::of(bytes)), count_(header_of(bytes).count) {
  if (block == kMetaBlock || coding::holds_links(kind())) {
    level_ = checked_link_header(bytes, block, D).level;
    // Links have whole intervals or, in a wide tree, no column at all.
    const unsigned other_codings = layout_.codings & (D == kWide ? 0x5555U : 0xFFFFU);
    if ((kind() == PageKind::kMeta) != (block == kMetaBlock) || other_codings != 0 ||
        header_of(bytes).mark_bit != 0 || (kind() == PageKind::kInner && level_ == kLeafLevel)) {
      throw CorruptIndex(block, "The page has the wrong kind or layout for its place.");
    }
  } else if (kind() != PageKind::kWideEntries && kind() != PageKind::kNarrowEntries) {
    throw CorruptIndex(block, "The page is of no known kind.");
  }
  if (D == kWide && layout_.varying >> (coding::holds_links(kind()) ? 0 : kCargoBytes) != 0) {
    throw CorruptIndex(block, "The page has more cargo than its items can hold.");
  }
  if (count_ > capacity() || (count_ == 0 && block != kMetaBlock)) {
    throw CorruptIndex(block, "The item count is " + std::to_string(count_) + ".");
  }
}

template <int D>
Columns PageView<D>::run_table() const {
  Columns columns;
  columns.dimensions = D;
  columns.count = runs();
  for (int d = 0; d < D; ++d) {
    const bool stored = layout_.is_in_table(d);
    columns.lo[d] = stored ? floats_at(bytes_ + layout_.table_column(2 * d)) : kAbsentLo.data();
    columns.hi[d] = stored ? floats_at(bytes_ + layout_.table_column(2 * d + 1)) : kAbsentHi.data();
  }
  return columns;
}

template <int D>
Box<D> PageView<D>::run_box(size_t run) const {
  const Columns table = run_table();
  Box<D> box;
  for (int d = 0; d < D; ++d) {
    box.lo[d] = table.lo[d][run];
    box.hi[d] = table.hi[d][run];
  }
  return box;
}

template <int D>
void PageView<D>::load(size_t index, Run<D>& run) const {
  const std::byte* start = bytes_ + layout_.run_start(index);
  Columns& columns = run.columns_;
  columns.dimensions = D;
  columns.count = std::min(kRunLength, count_ - index * kRunLength);
  run.payload_ = start + layout_.payload;
  __builtin_prefetch(run.payload_);
  __builtin_prefetch(run.payload_ + 64);
  run.narrow_ = kind() == PageKind::kNarrowEntries;
  run.mark_ = uint32_t{1} << header_of(bytes_).mark_bit & ~uint32_t{1};
  run.hidden_ = hides_dead_ && run.mark_ != 0 ? run.marked() : 0;
  run.in_meta_ = kind() == PageKind::kMeta;
  run.block_ = block_;
  run.level_ = level_;
  if (D == kWide) {
    run.shared_cargo_ = bytes_ + coding::kSharedCargoAt;
    run.varying_ = layout_.varying;
  }
  for (int d = 0; d < D; ++d) {
    const std::byte* column = start + layout_.axis[d];
    columns.lo[d] = floats_at(column);
    switch (layout_.coding(d)) {
      case AxisCoding::kInterval:
        columns.hi[d] = columns.lo[d] + kRunLength;
        break;
      case AxisCoding::kPoint:
        widen_points(columns.lo[d], run.widened_[d].data());
        columns.hi[d] = run.widened_[d].data();
        break;
      case AxisCoding::kAbsent:
        columns.lo[d] = kAbsentLo.data();
        columns.hi[d] = kAbsentHi.data();
        break;
      case AxisCoding::kShort:
        widen(column, columns.count, run.widened_[d].data());
        columns.hi[d] = run.widened_[d].data();
        break;
    }
  }
}

template <int D>
void PageView<D>::widen(const std::byte* column, size_t count, float* __restrict out) const {
  const float* __restrict lo = floats_at(column);
  const auto* __restrict steps = reinterpret_cast<const uint16_t*>(lo + kRunLength);
  uint32_t carries = 0;
  for (size_t i = 0; i < kRunLength; ++i) {
    out[i] = coding::step_up(lo[i], steps[i]);
    carries |= steps[i] + (0x10000 - coding::kEscape);
  }
  if (carries < 0x10000) return;
  for (size_t i = 0; i < count; ++i) {
    if (steps[i] < coding::kEscape) continue;
    const size_t at = layout_.run_start(runs()) + (steps[i] - coding::kEscape) * sizeof(float);
    if (at + sizeof(float) > kPageBytes) throw CorruptIndex(block_, "A bound lies off the page.");
    out[i] = *floats_at(bytes_ + at);
  }
}

template <int D>
void PageView<D>::read(std::vector<Entry<D>>& out) const {
  read_items(*this, block_, out, [](const Run<D>& run, size_t i) {
    Entry<D> entry = run.entry(i);
    if ((run.first_word(i) & run.mark_) != 0) entry.tid = marked(entry.tid);
    return entry;
  });
}

template <int D>
void PageView<D>::read(std::vector<Link<D>>& out) const {
  read_items(*this, block_, out, [](const Run<D>& run, size_t i) { return run.link(i); });
}

#define INSTANTIATE(D)       \
  template struct Layout<D>; \
  template class Run<D>;     \
  template class PageView<D>;
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
