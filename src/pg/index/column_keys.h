// Turns the values of the columns beside the place into keys and cargo, and cargo back into values.
//
// A key is one float. Equal values have equal keys, and for most types a greater value never has a
// smaller key. A float is coarse, so the cargo holds the exact value if the type has a fixed width.
#pragma once

#include "pg/server/compat.h"

#include "pg/index/shape.h"

namespace rtreebulk::pg {

// The keys of values lie within ±kLargestKey, and these beyond.
inline constexpr float kLargestKey = 0x1p96F;
inline constexpr float kNanKey = 0x1p97F;
inline constexpr float kUnboundedKey = 0x1p98F;  // Of a range; negative for its lower end.
inline constexpr float kNullKey = 0x1p100F;
inline constexpr float kEmptyRangeKey = -kNullKey;

// Timestamps count microseconds from the start of 2030, so that keys are finest around our time.
inline constexpr int64 kTimestampOrigin = int64{10958} * 86400 * 1000000;

// Greater values have no smaller numbers, before Scalar::kEnum. Guards its own server calls.
double number_of(Scalar scalar, Datum value);
float key_of_number(double number);

struct KeyRange {
  float lo;
  float hi;
};
// Of a value that is not NULL. Guards its own server calls.
KeyRange keys_of(const Column& column, Datum value);

// Sets the other axes and the cargo of an entry whose cargo is zero.
void put_other_columns(const Shape& shape, const Datum* values, const bool* isnull,
                       Entry<kWide>& entry);

// Room for a value that is passed by reference.
struct alignas(MAXIMUM_ALIGNOF) HeldValue {
  Cargo bytes;
};
// The value of a column that is held. It may point into `room`.
NullableDatum value_of(const Column& column, const Entry<kWide>& entry, HeldValue& room);

}  // namespace rtreebulk::pg
