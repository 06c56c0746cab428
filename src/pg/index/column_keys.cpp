#include "pg/index/column_keys.h"

#include <bit>
#include <cmath>

#include "pg/server/guard.h"

extern "C" {
#include "access/tupmacs.h"
#include "common/hashfn.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/rangetypes.h"
#include "utils/timestamp.h"
#include "utils/uuid.h"
}

namespace rtreebulk::pg {
namespace {

// Every number of so many bits is a float.
constexpr uint32_t kExactBits = (1U << 24) - 1;

// Calls use() on the value as it is stored, or on a plain copy.
template <class Use>
auto with_plain(Datum value, Use&& use) {
  auto* stored = reinterpret_cast<varlena*>(DatumGetPointer(value));
  return call_server([&] {
    varlena* plain = pg_detoast_datum(stored);
    const auto result = use(plain);
    if (plain != stored) pfree(plain);
    return result;
  });
}

// Hash indexes store this function's results too, so the server keeps it as it is.
double hash_of(const varlena* text, bool is_padded) {
  const char* bytes = VARDATA_ANY(text);
  auto size = static_cast<int>(VARSIZE_ANY_EXHDR(text));
  while (is_padded && size > 0 && bytes[size - 1] == ' ') --size;
  return hash_bytes(reinterpret_cast<const unsigned char*>(bytes), size) & kExactBits;
}

double number_of_text(Datum value, bool is_padded) {
  const auto* stored = reinterpret_cast<const varlena*>(DatumGetPointer(value));
  if (!VARATT_IS_EXTERNAL(stored) && !VARATT_IS_COMPRESSED(stored))
    return hash_of(stored, is_padded);
  return with_plain(value, [&](const varlena* text) { return hash_of(text, is_padded); });
}

double number_of_uuid(const pg_uuid_t& uuid) {
  std::array<uint64_t, 2> halves{};
  for (size_t i = 0; i < UUID_LEN; ++i) halves[i / 8] = halves[i / 8] << 8 | uuid.data[i];
  // The low half counts only where it cannot be rounded together with the high one.
  return halves[0] != 0 ? static_cast<double>(halves[0]) * 0x1p31
                        : static_cast<double>(halves[1]) * 0x1p-33;
}

// The cargo holds a whole number less this part, which its key tells. Neighbours in a page then
// differ in few bytes, and small numbers in none.
uint64_t base_of(const Column& column, const Entry<kWide>& entry) {
  if (column.scalar < Scalar::kInt2 || column.scalar > Scalar::kTimestampTz) return 0;
  const auto key =
      static_cast<int64_t>(std::fmin(std::fmax(entry.box.lo[column.axis], -0x1p62F), 0x1p62F));
  return key + (column.scalar >= Scalar::kTimestamp ? kTimestampOrigin : 0);
}

void put_value(const Column& column, Datum value, Entry<kWide>& entry) {
  std::byte* place = &entry.cargo[column.cargo_at];
  if (!column.by_value) {
    memcpy(place, DatumGetPointer(value), column.cargo_bytes);
    return;
  }
  Datum stored = 0;
  store_att_byval(&stored, value - base_of(column, entry), column.cargo_bytes);
  if (column.cargo_bytes == sizeof stored) {
    memcpy(place, &stored, sizeof stored);
  } else {
    memcpy(place, &stored, column.cargo_bytes);
  }
}

}  // namespace

double number_of(Scalar scalar, Datum value) {
  switch (scalar) {
    case Scalar::kOpaque:
      return 0;
    case Scalar::kBool:
      return DatumGetBool(value) ? 1 : 0;
    case Scalar::kInt2:
      return DatumGetInt16(value);
    case Scalar::kInt4:
    case Scalar::kDate:
      return DatumGetInt32(value);
    case Scalar::kInt8:
      return static_cast<double>(DatumGetInt64(value));
    case Scalar::kTimestamp:
    case Scalar::kTimestampTz:
      return static_cast<double>(DatumGetTimestamp(value)) - kTimestampOrigin;
    case Scalar::kFloat4:
      return DatumGetFloat4(value);
    case Scalar::kFloat8:
      return DatumGetFloat8(value);
    case Scalar::kNumeric:
      return with_plain(value, [](const varlena* number) {
        return DatumGetFloat8(
            DirectFunctionCall1(numeric_float8_no_overflow, PointerGetDatum(number)));
      });
    case Scalar::kUuid:
      return number_of_uuid(*DatumGetUUIDP(value));
    case Scalar::kEnum:
      // A label keeps its OID through ALTER TYPE and pg_upgrade, but not its rank.
      return DatumGetObjectId(value) & kExactBits;
    case Scalar::kText:
    case Scalar::kPaddedText:
      return number_of_text(value, scalar == Scalar::kPaddedText);
  }
  pg_unreachable();
}

// Rounds down. The server puts NaN above every number.
float key_of_number(double number) {
  if (std::isnan(number)) return kNanKey;
  number = std::clamp<double>(number, -kLargestKey, kLargestKey);
  const auto nearest = static_cast<float>(number);
  const auto bits = std::bit_cast<int32_t>(nearest);
  return std::bit_cast<float>(bits - (nearest > number ? 1 : 0) * ((bits >> 31) | 1)) + 0.0F;
}

KeyRange keys_of(const Column& column, Datum value) {
  if (!column.is_range) {
    const float key = key_of_number(number_of(column.scalar, value));
    return {key, key};
  }
  auto* stored = reinterpret_cast<RangeType*>(DatumGetPointer(value));
  RangeBound lower;
  RangeBound upper;
  bool is_empty = false;
  RangeType* range = call_server([&] {
    RangeType* plain = DatumGetRangeTypeP(value);
    range_deserialize(lookup_type_cache(RangeTypeGetOid(plain), TYPECACHE_RANGE_INFO), plain,
                      &lower, &upper, &is_empty);
    return plain;
  });
  const auto key = [&](const RangeBound& bound) {
    if (is_empty) return kEmptyRangeKey;
    if (bound.infinite) return bound.lower ? -kUnboundedKey : kUnboundedKey;
    return key_of_number(number_of(column.scalar, bound.val));
  };
  const KeyRange keys{key(lower), key(upper)};
  if (range != stored) pfree(range);
  return keys;
}

void put_other_columns(const Shape& shape, const Datum* values, const bool* isnull,
                       Entry<kWide>& entry) {
  for (const Column& column : shape.others()) {
    const Datum value = values[column.number];
    if (column.is_key()) {
      const KeyRange keys =
          isnull[column.number] ? KeyRange{kNullKey, kNullKey} : keys_of(column, value);
      entry.box.lo[column.axis] = keys.lo;
      entry.box.hi[column.axis] = keys.hi;
    }
    if (isnull[column.number]) {
      entry.cargo[0] |= std::byte{column.null_bit};
    } else if (column.is_held()) {
      put_value(column, value, entry);
    }
  }
}

NullableDatum value_of(const Column& column, const Entry<kWide>& entry, HeldValue& room) {
  if ((entry.cargo[0] & std::byte{column.null_bit}) != std::byte{0}) return {0, true};
  memcpy(room.bytes.data(), &entry.cargo[column.cargo_at], column.cargo_bytes);
  if (!column.by_value) return {PointerGetDatum(room.bytes.data()), false};
  return {fetch_att(room.bytes.data(), true, column.cargo_bytes) + base_of(column, entry), false};
}

}  // namespace rtreebulk::pg
