// A set of TIDs that is quick to ask, in bounded memory. It forgets those that it has no room for.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "rtreebulk/base/entry.h"

namespace rtreebulk {

class TidBitmap {
 public:
  explicit TidBitmap(size_t bytes) : most_words_(bytes / sizeof(uint64_t)) {}

  [[nodiscard]] bool has(Tid tid) const {
    const size_t word = word_of(tid);
    return word < words_.size() && (words_[word] & bit_of(tid)) != 0;
  }

  void add(Tid tid) {
    const size_t word = word_of(tid);
    if (word >= most_words_) return;
    if (word >= words_.size()) words_.resize(std::min(2 * word + 1, most_words_));
    words_[word] |= bit_of(tid);
  }

 private:
  static constexpr size_t kWordsPerBlock = 5;  // A table page has at most 291 rows.

  static size_t word_of(Tid tid) {
    const size_t in_block = offset_of(tid) / 64;
    return in_block < kWordsPerBlock ? size_t{block_of(tid)} * kWordsPerBlock + in_block : SIZE_MAX;
  }
  static uint64_t bit_of(Tid tid) { return uint64_t{1} << offset_of(tid) % 64; }

  size_t most_words_;
  std::vector<uint64_t> words_;
};

}  // namespace rtreebulk
