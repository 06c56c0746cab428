#include "rtreebulk/storage/page_edit.h"

#include <cstddef>

#include "core/storage/page_coding.h"

namespace rtreebulk {
namespace {

template <class T>
T get(const std::byte* at) {
  T value;
  std::memcpy(&value, at, sizeof value);
  return value;
}

// Changes the bounds in the run table that `box` exceeds, or all if the run is new.
template <int D>
void widen_run(const PageView<D>& page, size_t run, const Box<D>& box, PageEdit& edit) {
  const Layout<D>& layout = page.layout();
  const Box<D> old = run == page.runs() ? Box<D>::none() : page.run_box(run);
  for (int d = 0; d < D; ++d) {
    const size_t at = run * sizeof(float);
    if (box.lo[d] < old.lo[d]) edit.put(layout.table_column(2 * d) + at, box.lo[d]);
    if (box.hi[d] > old.hi[d]) edit.put(layout.table_column(2 * d + 1) + at, box.hi[d]);
  }
}

template <int D>
size_t count_escapes(const PageView<D>& page) {
  const Layout<D>& layout = page.layout();
  size_t escapes = 0;
  for (int d = 0; d < D; ++d) {
    for (size_t run = 0; layout.coding(d) == AxisCoding::kShort && run < page.runs(); ++run) {
      const std::byte* steps =
          page.bytes() + layout.run_start(run) + layout.axis[d] + kRunLength * sizeof(float);
      for (size_t i = 0; i < kRunLength; ++i) {
        escapes += get<uint16_t>(steps + i * sizeof(uint16_t)) >= coding::kEscape ? 1 : 0;
      }
    }
  }
  return escapes;
}

template <int D>
bool append_bounds(const PageView<D>& page, const Box<D>& box, PageEdit& edit) {
  const Layout<D>& layout = page.layout();
  const size_t run = page.size() / kRunLength;
  const size_t i = page.size() % kRunLength;
  const size_t escape_table = layout.run_start(run + 1);
  size_t escapes = count_escapes(page);
  if (i == 0 && escapes > 0) return false;  // The new run would lie where their table is.
  for (int d = 0; d < D; ++d) {
    const size_t lo = layout.run_start(run) + layout.axis[d];
    const size_t hi = lo + kRunLength * sizeof(float);
    uint32_t steps = coding::steps_between(box.lo[d], box.hi[d]);
    switch (layout.coding(d)) {
      case AxisCoding::kAbsent:
        if (box.lo[d] != -kInfinity) return false;
        continue;
      case AxisCoding::kInterval:
        edit.put(hi + i * sizeof(float), box.hi[d]);
        break;
      case AxisCoding::kPoint:
        if (steps > 1) return false;
        if (steps == 1) edit.put(hi, (i == 0 ? 0 : get<RunMask>(page.bytes() + hi)) | 1U << i);
        break;
      case AxisCoding::kShort:
        if (steps >= coding::kEscape) {
          if (escapes >= coding::kMaxEscapes) return false;
          edit.put(escape_table + escapes * sizeof(float), box.hi[d]);
          steps = coding::kEscape + escapes++;
        }
        edit.put(hi + i * sizeof(uint16_t), static_cast<uint16_t>(steps));
        break;
    }
    edit.put(lo + i * sizeof(float), box.lo[d]);
  }
  edit.grow_to = escape_table + escapes * sizeof(float);
  return edit.grow_to <= kPageBytes;
}

template <int D>
bool append_tid(const PageView<D>& page, Tid tid, PageEdit& edit) {
  const size_t i = page.size() % kRunLength;
  const size_t words = page.layout().run_start(page.size() / kRunLength) + page.layout().payload;
  uint32_t word = block_of(tid);
  if (page.kind() == PageKind::kNarrowEntries) {
    constexpr int kShift = Run<D>::kNarrowOffsetBits;
    if (offset_of(tid) > Run<D>::kNarrowOffsetMask || word >> (32 - kShift) != 0) return false;
    word = word << kShift | offset_of(tid);
  } else {
    edit.put(words + kRunLength * sizeof word + i * sizeof(uint16_t), offset_of(tid));
  }
  edit.put(words + i * sizeof word, word);
  const int mark_bit = header_of(page.bytes()).mark_bit;
  return mark_bit == 0 || (word >> mark_bit & 1) == 0;
}

}  // namespace

template <int D>
bool append_entry(const PageView<D>& page, const Entry<D>& entry, PageEdit& edit) {
  if (D == kWide || page.size() == page.capacity() || !append_bounds(page, entry.box, edit) ||
      !append_tid(page, entry.tid, edit)) {
    return false;
  }
  widen_run(page, page.size() / kRunLength, entry.box, edit);
  PageHead header = header_of(page.bytes());
  ++header.count;
  constexpr size_t kCountAt = sizeof header.stamp;
  edit.put(kCountAt, get<uint16_t>(reinterpret_cast<const std::byte*>(&header) + kCountAt));
  return true;
}

template <int D>
void widen_link(const PageView<D>& page, size_t index, const Box<D>& box, uint32_t weight,
                PageEdit& edit) {
  const Layout<D>& layout = page.layout();
  const size_t start = layout.run_start(index / kRunLength);
  const size_t i = index % kRunLength;
  for (int d = 0; d < D; ++d) {
    if (layout.coding(d) == AxisCoding::kAbsent) continue;
    const size_t lo = start + layout.axis[d] + i * sizeof(float);
    const size_t hi = lo + kRunLength * sizeof(float);
    if (box.lo[d] < get<float>(page.bytes() + lo)) edit.put(lo, box.lo[d]);
    if (box.hi[d] > get<float>(page.bytes() + hi)) edit.put(hi, box.hi[d]);
  }
  widen_run(page, index / kRunLength, box, edit);
  const size_t at = start + layout.payload + i * sizeof(StoredLink) + offsetof(StoredLink, weight);
  if (weight > 0) edit.put(at, get<uint32_t>(page.bytes() + at) + weight);
}

#define INSTANTIATE(D)                                                           \
  template bool append_entry<D>(const PageView<D>&, const Entry<D>&, PageEdit&); \
  template void widen_link<D>(const PageView<D>&, size_t, const Box<D>&, uint32_t, PageEdit&);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
