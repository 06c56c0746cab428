// The columns of an index, and where an entry keeps each. One of them, in any position, is spatial:
// the place. docs/design.md has the rules, which are part of the stored format.
#pragma once

#include "pg/server/compat.h"

#include <array>
#include <span>

#include "rtreebulk/base/entry.h"

namespace rtreebulk::pg {

// The operator class of the place. The value of each is the number of its axes.
enum class Flavor : uint8_t { kGeometry2d = 2, kGeography = 3, kGeometryNd = 4 };

// How a value that is not a place becomes a number on an axis.
enum class Scalar : uint8_t {
  kOpaque,  // All values get the same.
  kBool,
  kInt2,
  kInt4,
  kInt8,
  kDate,
  kTimestamp,
  kTimestampTz,
  kFloat4,
  kFloat8,
  kNumeric,
  kUuid,
  kEnum,  // From here on, the numbers are not in the order of the values.
  kText,
  kPaddedText,
};

// A column other than the place.
struct Column {
  uint8_t number;  // In the index, counted from zero.
  uint8_t axis;    // Zero for an included column.
  Scalar scalar;   // Of a range, that of its bounds.
  bool is_range;
  // Where the cargo holds the exact value, if it has any bytes, and the bit that says NULL.
  uint8_t cargo_at;
  uint8_t cargo_bytes;
  uint8_t null_bit;
  bool by_value;

  [[nodiscard]] bool is_key() const { return axis != 0; }
  [[nodiscard]] bool is_held() const { return cargo_bytes != 0; }
  bool operator==(const Column&) const = default;
};

inline constexpr int kMaxOtherKeys = kWide - kPlaceAxes;
inline constexpr int kMaxHeldColumns = 8;
inline constexpr int kMaxColumns = 1 + kMaxOtherKeys + kMaxHeldColumns;

struct Shape {
  Flavor flavor;
  uint8_t place;    // Counted from zero.
  uint8_t columns;  // Keys and included ones.
  Width width;
  std::array<Column, kMaxColumns - 1> other_columns;

  // The tree of a wide index has more axes than its flavor. Those of the place come first.
  [[nodiscard]] bool is_wide() const { return columns > 1; }
  [[nodiscard]] int dimensions() const { return is_wide() ? kWide : static_cast<int>(flavor); }
  [[nodiscard]] std::span<const Column> others() const {
    return std::span(other_columns).first(columns - 1);
  }
  // Any column but the place, counted from zero.
  [[nodiscard]] const Column& column(int number) const {
    return other_columns[number > place ? number - 1 : number];
  }
};

// The operator classes of places use the strategy numbers of PostGIS's GiST classes: those in
// stratnum.h, and:
inline constexpr int kDistanceStrategy = 13;
inline constexpr int kBoxDistanceStrategy = 14;
inline constexpr int kTrajectoryDistanceStrategy = 20;

// These functions call the server unguarded.
Flavor flavor_of_family(Oid family, Oid type);
// The first spatial one of `count` columns with these operator families and types, or `count`.
int find_place(const Oid* families, const Oid* types, int count);
// For a type that an operator class takes, or one that it compares with.
Scalar scalar_of(Oid type);
// `columns` describes the index's own, and each of its keys has a family and a class's type. Raises
// an error with the way out if no rtreebulk index can have them.
Shape describe(TupleDesc columns, std::span<const Oid> families, const Oid* types);
bool can_describe(TupleDesc columns, std::span<const Oid> families, const Oid* types);

}  // namespace rtreebulk::pg
