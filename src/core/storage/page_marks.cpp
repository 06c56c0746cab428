// Dead marks: a bit of each entry's first TID word, which no TID of that page uses.
#include "core/storage/page_coding.h"
#include "rtreebulk/storage/page.h"

namespace rtreebulk {

template <int D>
RunMask Run<D>::marked() const {
  RunMask marked = 0;
  if (mark_ == 0) return marked;
  for (size_t i = 0; i < kRunLength; ++i) {
    marked |= coding::kBits[i] & -RunMask{(first_word(i) & mark_) != 0};
  }
  return marked;
}

template <int D>
void PageView<D>::copy_to(PageImage& image) const {
  std::memcpy(image.bytes.data(), bytes_, kPageBytes);
  // The escape table's length is not stored. Zeros at its end read the same beyond `used`.
  image.used = kPageBytes;
  const auto is_zero = [&](size_t at) {
    uint32_t word = 0;
    std::memcpy(&word, bytes_ + at, sizeof word);
    return word == 0;
  };
  while (image.used > layout_.run_start(runs()) && is_zero(image.used - 4)) image.used -= 4;
}

template <int D>
bool mark_entries(PageImage& image, std::span<const RunMask> dead) {
  PageHead header = header_of(image.bytes.data());
  const auto layout = Layout<D>::of(image.bytes.data());
  const auto word_at = [&](size_t run, size_t i) {
    return reinterpret_cast<uint32_t*>(&image.bytes[layout.run_start(run) + layout.payload]) + i;
  };
  if (header.mark_bit == 0) {
    uint32_t used = 1;
    for (size_t at = 0; at < header.count; ++at) used |= *word_at(at / kRunLength, at % kRunLength);
    if (~used == 0) return false;
    header.mark_bit = 31 - std::countl_one(used);
    std::memcpy(image.bytes.data(), &header, sizeof header);
  }
  for (size_t run = 0; run < dead.size(); ++run) {
    for_each_bit(dead[run], [&](size_t i) { *word_at(run, i) |= 1U << header.mark_bit; });
  }
  return true;
}

#define INSTANTIATE(D)                                  \
  template RunMask Run<D>::marked() const;              \
  template void PageView<D>::copy_to(PageImage&) const; \
  template bool mark_entries<D>(PageImage&, std::span<const RunMask>);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
