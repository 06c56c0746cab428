// Small changes to a page in place, for writers of single rows: laying the whole page out again and
// comparing it with the old one would take several times as long as the rest of their work.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>

#include "rtreebulk/storage/page.h"

namespace rtreebulk {

class PageEdit {
 public:
  struct Piece {
    uint16_t offset;
    uint16_t size;
    std::array<std::byte, 4> bytes;
  };
  // Enough for one item and the box of its run.
  static constexpr size_t kMostPieces = 5 * kMaxDimensions + 3;

  template <class T>
  void put(size_t offset, T value) {
    static_assert(sizeof value <= sizeof(Piece::bytes));
    Piece& piece = pieces_.at(count_++);
    piece = {static_cast<uint16_t>(offset), sizeof value, {}};
    std::memcpy(piece.bytes.data(), &value, sizeof value);
  }
  [[nodiscard]] std::span<const Piece> pieces() const { return {pieces_.data(), count_}; }

  // If the page uses fewer bytes than this, it first grows by zeros.
  size_t grow_to = 0;

 private:
  std::array<Piece, kMostPieces> pieces_;
  size_t count_ = 0;
};

// The edit that puts one more entry at the end of a page. False if the page is full, or would need
// another layout for it.
template <int D>
bool append_entry(const PageView<D>& page, const Entry<D>& entry, PageEdit& edit);

// The edit that makes link `index` of a page cover `box` too, and adds `weight` to its weight.
template <int D>
void widen_link(const PageView<D>& page, size_t index, const Box<D>& box, uint32_t weight,
                PageEdit& edit);

}  // namespace rtreebulk
