// Reads the bounding box from the head of a PostGIS value, without calling PostGIS.
//
// The box is the one that PostGIS's own operators compare. D is 2 for plain geometry, 3 for
// geography (a box around the unit sphere's surface) and 4 for geometry with Z and M.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "rtreebulk/base/entry.h"

namespace rtreebulk {

template <int D>
struct Key {
  Shelf shelf;
  // Off the regular shelf this holds whatever was found, and NaN where nothing was.
  Box<D> box;
};

// No more of a value than this is ever needed.
inline constexpr size_t kSerializedHeadBytes = 96;

// `value` follows the varlena header and may be cut short. Gives nothing if PostGIS must be asked:
// for a version other than 2, or a value that has no stored box and is not trivially small.
template <int D>
std::optional<Key<D>> read_serialized(std::span<const std::byte> value);

// PostGIS's box of a geometry can leave out the vertices before a NaN, and then is no lower bound
// of its distance. Values of up to this size are searched for one; larger ones cost too much to
// fetch.
inline constexpr size_t kSearchedBytes = 2000;

// Whether a whole value has a NaN on one of the axes that its key is made of. Always false for
// geography, for a version other than 2, and beyond kSearchedBytes.
template <int D>
bool holds_nan(std::span<const std::byte> value);

// The plane box of a whole geometry's vertices, whatever box is stored with it. It leaves out NaN.
Box<2> box_of_vertices(std::span<const std::byte> value);

// What a whole geometry has that PostGIS or GEOS mishandles once it has prepared a value.
struct Flaws {
  bool empty_part;       // The value is EMPTY, or has a part that is.
  bool degenerate_ring;  // Fewer than two vertices, or two in a row that differ by less than 1e-12.
  bool nan;
};
Flaws flaws_of(std::span<const std::byte> value);

// Whether a whole geometry is a polygon of four sides that are parallel to the axes.
bool is_rectangle(std::span<const std::byte> value);

// The key for a box as PostGIS keeps it, where a range of all floats stands for a missing Z or M.
template <int D>
Key<D> classify(Box<D> box);

// What PostGIS looks at in a geometry before it hands it to GEOS.
struct Summary {
  enum class Kind : uint8_t { kPoints, kPolygons, kCollection, kOther };
  int32_t srid;
  Kind kind;
  std::optional<Box<2>> box;  // Nothing for a value that is EMPTY or has no finite box.
};
// Nothing for a version other than 2. The value may be cut short as above.
std::optional<Summary> read_summary(std::span<const std::byte> value);

// Writes a line that has this SRID and stored box, but whose coordinates lie beyond those
// of any value with a finite box. Each `serial` gives another.
inline constexpr size_t kDecoyBytes = 60;
void write_decoy(int32_t srid, const Box<2>& box, uint32_t serial,
                 std::span<std::byte, kDecoyBytes> out);

}  // namespace rtreebulk
