// What the pages hold: entries that point at rows, and links that point at pages.
#pragma once

#include <array>
#include <compare>
#include <cstddef>
#include <cstdint>

#include "rtreebulk/base/box.h"

namespace rtreebulk {

enum class BlockNo : uint32_t {};
inline constexpr BlockNo kMetaBlock{0};
constexpr uint32_t number(BlockNo block) { return static_cast<uint32_t>(block); }

// Leaves and buffer pages are at level 0; a node is one level above its children.
enum class Level : uint8_t {};
inline constexpr Level kLeafLevel{0};
inline constexpr Level kTwigLevel{1};  // The parents of leaves.
constexpr int number(Level level) { return static_cast<int>(level); }
constexpr Level above(Level level) { return static_cast<Level>(number(level) + 1); }
constexpr Level below(Level level) { return static_cast<Level>(number(level) - 1); }

// A row's address. TIDs compare in table order.
enum class Tid : uint64_t {};
constexpr Tid make_tid(uint32_t block, uint16_t offset) {
  return static_cast<Tid>(uint64_t{block} << 16 | offset);
}
constexpr uint32_t block_of(Tid tid) { return static_cast<uint64_t>(tid) >> 16; }
constexpr uint16_t offset_of(Tid tid) { return static_cast<uint64_t>(tid) & 0xFFFF; }

// Writers carry an entry's dead mark from page to page in its TID. Readers never see it there.
inline constexpr uint64_t kDeadMark = uint64_t{1} << 63;
constexpr bool is_marked(Tid tid) { return (static_cast<uint64_t>(tid) & kDeadMark) != 0; }
constexpr Tid marked(Tid tid) { return Tid{static_cast<uint64_t>(tid) | kDeadMark}; }
constexpr Tid unmarked(Tid tid) { return Tid{static_cast<uint64_t>(tid) & ~kDeadMark}; }

// Rows without a usable box stay out of the tree of boxes. Each kind of row has a tree of its own,
// and all algorithms work on any of them.
enum class Shelf : uint8_t {
  kRegular,
  kIrregular,  // NaN or infinite coordinates: a candidate for every query.
  kEmpty,
  kNull,
};
inline constexpr std::array kShelves{Shelf::kRegular, Shelf::kIrregular, Shelf::kEmpty,
                                     Shelf::kNull};
constexpr size_t number(Shelf shelf) { return static_cast<size_t>(shelf); }

class ShelfSet {
 public:
  static ShelfSet all() { return ShelfSet{0xF}; }
  static ShelfSet only(Shelf shelf) { return ShelfSet{1U << number(shelf)}; }
  ShelfSet() = default;

  [[nodiscard]] bool has(Shelf shelf) const { return (bits_ >> number(shelf) & 1) != 0; }
  void add(Shelf shelf) { bits_ |= 1U << number(shelf); }
  void remove(Shelf shelf) { bits_ &= ~(1U << number(shelf)); }

 private:
  explicit ShelfSet(unsigned bits) : bits_(bits) {}
  unsigned bits_ = 0;
};

template <int D>
struct Entry {
  Box<D> box;
  Tid tid;
};

// Bytes that travel with an entry, and mean nothing to the core.
inline constexpr size_t kCargoBytes = 40;
using Cargo = std::array<std::byte, kCargoBytes>;

template <>
struct Entry<kWide> {
  Box<kWide> box;
  Tid tid;
  Cargo cargo;
};

// How much of a wide entry an index uses: the first so many of each.
struct Width {
  uint8_t place_axes = kPlaceAxes;
  uint8_t key_axes = kWide - kPlaceAxes;
  uint8_t cargo_bytes = kCargoBytes;
};

// The entry of a row on any shelf but the regular one. Its box keeps neighbouring rows together.
template <int D>
Entry<D> boxless_entry(Tid tid) {
  Entry<D> entry{};
  entry.tid = tid;
  entry.box = Box<D>::everything();
  entry.box.lo[0] = entry.box.hi[0] = static_cast<float>(block_of(tid));
  return entry;
}

// One life of a page. The stamp grows each time the block is reused, so a reader can tell that the
// page that it was sent to is gone.
struct PageId {
  BlockNo block;
  uint32_t stamp;

  [[nodiscard]] uint64_t key() const { return uint64_t{number(block)} << 32 | stamp; }
  auto operator<=>(const PageId&) const = default;
};

enum class Role : uint8_t {
  kChild,        // A child of a node or, in the metapage, the root of a shelf.
  kBuffer,       // A page of a node's buffer.
  kOpenInbox,    // In the metapage: a page that small writers may append to.
  kSealedInbox,  // In the metapage: a page that no longer changes.
};

template <int D>
struct Link {
  Box<D> box;
  PageId page;
  // The entries under the link, buffered ones included. It saturates, and direct insertion does not
  // raise it, so for a child it is a hint. For buffer and inbox pages it is exact.
  uint32_t weight;
  Level level;
  Role role = Role::kChild;
  Shelf shelf = Shelf::kRegular;  // Set in the metapage only.
  uint8_t tier = 0;               // Buffer pages that were packed together share a tier.
  bool has_buffered = false;      // Some buffer under this child holds entries.
};

template <class Range>
uint64_t weight_of(const Range& links) {
  uint64_t weight = 0;
  for (const auto& link : links) weight += link.weight;
  return weight;
}

}  // namespace rtreebulk
