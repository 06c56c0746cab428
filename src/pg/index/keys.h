// Turns PostGIS values into index keys.
#pragma once

#include "pg/server/compat.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "pg/index/index.h"
#include "rtreebulk/geometry/serialized.h"

namespace rtreebulk::pg {

namespace keys_detail {
template <int D>
Key<D> read_slowly(Relation index, Datum value);

inline std::span<const std::byte> bytes_of(const varlena* plain) {
  return {reinterpret_cast<const std::byte*>(VARDATA_ANY(plain)), VARSIZE_ANY_EXHDR(plain)};
}
}  // namespace keys_detail

// The key of a non-null value of the place's type. Of a large value it fetches only the head. It
// guards its own server calls, and leaves little or nothing in the current memory context.
template <int D>
Key<D> key_of(Relation index, Datum value) {
  const auto* stored = reinterpret_cast<const varlena*>(DatumGetPointer(value));
  if (!VARATT_IS_EXTERNAL(stored) && !VARATT_IS_COMPRESSED(stored)) {
    const std::span<const std::byte> bytes = keys_detail::bytes_of(stored);
    const std::optional<Key<D>> key = read_serialized<D>(bytes);
    constexpr size_t kSegmentBytes = 44;  // In no more than this, the reader has seen any NaN.
    if (key && (bytes.size() <= kSegmentBytes || !holds_nan<D>(bytes))) return *key;
  }
  return keys_detail::read_slowly<D>(index, value);
}

// In a wide tree, all axes but the place's are missing from it.
template <>
Key<kWide> key_of<kWide>(Relation index, Datum value);

namespace keys_detail {
Box<2> box_of_vertices(Datum geometry);
}  // namespace keys_detail

// The key to search by for rows within a distance of a value. PostGIS makes that search's box from
// the vertices of a geometry, so it finds the rows even if the box that is stored with it is stale.
template <int D>
Key<D> origin_of(Relation index, Datum value) {
  constexpr size_t kPointBytes = 48;  // A value this small has one vertex, or no stored box.
  Key<D> key = key_of<D>(index, value);
  const auto* stored = reinterpret_cast<const varlena*>(DatumGetPointer(value));
  if (key.shelf != Shelf::kRegular || flavor_of_tree<D>(index) == Flavor::kGeography ||
      (!VARATT_IS_EXTERNAL(stored) && !VARATT_IS_COMPRESSED(stored) &&
       VARSIZE_ANY_EXHDR(stored) <= kPointBytes)) {
    return key;
  }
  const Box<2> vertices = keys_detail::box_of_vertices(value);
  for (const int d : {0, 1}) {
    key.box.lo[d] = std::min(key.box.lo[d], vertices.lo[d]);
    key.box.hi[d] = std::max(key.box.hi[d], vertices.hi[d]);
    if (std::isinf(key.box.lo[d]) || std::isinf(key.box.hi[d])) key.shelf = Shelf::kIrregular;
  }
  return key;
}

template <int D>
struct Row {
  Shelf shelf;
  Entry<D> entry;
};

// What the index stores for a row, given the values of all the index's columns in their order.
template <int D>
Row<D> row_of(Relation index, const Datum* values, const bool* isnull,
              const ItemPointerData& pointer) {
  const Tid tid = to_tid(pointer);
  if (isnull[0]) return {Shelf::kNull, boxless_entry<D>(tid)};
  const Key<D> key = key_of<D>(index, values[0]);
  if (key.shelf != Shelf::kRegular) return {key.shelf, boxless_entry<D>(tid)};
  return {Shelf::kRegular, {key.box, tid}};
}

template <>
Row<kWide> row_of<kWide>(Relation index, const Datum* values, const bool* isnull,
                         const ItemPointerData& pointer);

// Calls the server unguarded.
int32_t srid_of(Datum value);
// The SRID that a column declares, or zero. PostGIS keeps it in bits 8 to 28 of the type modifier.
inline int srid_of_modifier(int32 modifier) {
  if (modifier < 0) return 0;
  return std::max(0, static_cast<int32>(static_cast<uint32>(modifier) << 3) >> 11);
}

// A point in PostGIS's serialization, to ask one of its operators about.
class SamplePoint {
 public:
  SamplePoint();  // POINT EMPTY
  SamplePoint(double x, double y, int32_t srid, bool geodetic);

  [[nodiscard]] Datum datum() const { return PointerGetDatum(this); }

 private:
  std::array<char, VARHDRSZ> varlena_header_{};
  std::array<uint8_t, 4> srid_and_flags_{0, 0, 0, 0x40};
  [[maybe_unused]] uint32_t type_ = 1;
  [[maybe_unused]] uint32_t points_ = 0;
  std::array<double, 2> coordinates_{};
};

}  // namespace rtreebulk::pg
