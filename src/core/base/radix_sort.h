// Sorts unsigned keys by their digits, from the lowest up, passing over the bits in which all
// agree. Highway's own sort cannot be had without its run-time library: see instruction_sets.cpp.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>

namespace rtreebulk {
namespace radix_detail {

inline constexpr size_t kFew = 24;
inline constexpr int kWidestDigit = 11;

// Counting the smaller keys has no branch to mispredict.
template <class Key>
void sort_few(std::span<Key> keys) {
  std::array<Key, kFew> sorted;
  for (size_t i = 0; i < keys.size(); ++i) {
    size_t rank = 0;
    for (size_t j = 0; j < i; ++j) rank += keys[j] <= keys[i] ? 1 : 0;
    for (size_t j = i + 1; j < keys.size(); ++j) rank += keys[j] < keys[i] ? 1 : 0;
    sorted[rank] = keys[i];
  }
  std::copy_n(sorted.begin(), keys.size(), keys.begin());
}

// Stable. A digit has `values` values, a power of two.
template <class Key>
void sort_by_digit(std::span<const Key> from, Key* to, int shift, size_t values) {
  std::array<uint32_t, 1U << kWidestDigit> places;
  std::fill_n(places.begin(), values, 0);
  const size_t mask = values - 1;
  for (const Key key : from) ++places[key >> shift & mask];
  uint32_t place = 0;
  for (size_t digit = 0; digit < values; ++digit) place += std::exchange(places[digit], place);
  for (const Key key : from) to[places[key >> shift & mask]++] = key;
}

}  // namespace radix_detail

// A caller that numbers its keys in their `ordered_bits` low bits saves the passes over those. That
// is checked, not assumed. Takes as much memory again.
template <class Key>
void radix_sort(std::span<Key> keys, int ordered_bits) {
  using namespace radix_detail;
  if (keys.size() <= kFew) return sort_few(keys);
  if (keys.size() > UINT32_MAX) return std::sort(keys.begin(), keys.end());

  const Key low = (Key{1} << ordered_bits) - 1;
  Key unsorted = 0;
  bool descends = false;
  bool low_descends = false;
  for (size_t i = 1; i < keys.size(); ++i) {
    unsorted |= keys[i] ^ keys[i - 1];
    descends |= keys[i] < keys[i - 1];
    low_descends |= (keys[i] & low) < (keys[i - 1] & low);
  }
  if (!descends) return;
  if (!low_descends) unsorted &= ~low;

  const int widest = std::min(kWidestDigit, static_cast<int>(std::bit_width(keys.size())) + 1);
  const auto scratch = std::make_unique_for_overwrite<Key[]>(keys.size());
  Key* from = keys.data();
  Key* to = scratch.get();
  while (unsorted != 0) {
    const int shift = std::countr_zero(unsorted);
    const int passes = (std::popcount(unsorted) + widest - 1) / widest;
    const int even = (static_cast<int>(std::bit_width(unsorted)) - shift + passes - 1) / passes;
    const size_t values = size_t{1} << std::min(widest, even);
    sort_by_digit<Key>({from, keys.size()}, to, shift, values);
    std::swap(from, to);
    unsorted &= ~(static_cast<Key>(values - 1) << shift);
  }
  if (from != keys.data()) std::copy_n(from, keys.size(), keys.begin());
}

}  // namespace rtreebulk
