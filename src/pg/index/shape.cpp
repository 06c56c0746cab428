#include "pg/index/shape.h"

extern "C" {
#include "access/stratnum.h"
#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"
}

namespace rtreebulk::pg {
namespace {

struct KnownType {
  Oid type;
  Scalar scalar;
  Oid order = InvalidOid;  // The B-tree comparison that its numbers follow.
};

constexpr std::array<KnownType, 14> kKnownTypes{{
    {BOOLOID, Scalar::kBool, F_BTBOOLCMP},
    {INT2OID, Scalar::kInt2, F_BTINT2CMP},
    {INT4OID, Scalar::kInt4, F_BTINT4CMP},
    {INT8OID, Scalar::kInt8, F_BTINT8CMP},
    {DATEOID, Scalar::kDate, F_DATE_CMP},
    {TIMESTAMPOID, Scalar::kTimestamp, F_TIMESTAMP_CMP},
    {TIMESTAMPTZOID, Scalar::kTimestampTz, F_TIMESTAMPTZ_CMP},
    {FLOAT4OID, Scalar::kFloat4, F_BTFLOAT4CMP},
    {FLOAT8OID, Scalar::kFloat8, F_BTFLOAT8CMP},
    {NUMERICOID, Scalar::kNumeric, F_NUMERIC_CMP},
    {UUIDOID, Scalar::kUuid, F_UUID_CMP},
    {ANYENUMOID, Scalar::kEnum},
    {TEXTOID, Scalar::kText},
    {BPCHAROID, Scalar::kPaddedText},
}};

// A range type may order its bounds in any way.
Scalar scalar_of_bounds(Oid range) {
  const TypeCacheEntry* type = lookup_type_cache(getBaseType(range), TYPECACHE_RANGE_INFO);
  const auto* known =
      std::ranges::find(kKnownTypes, type->rng_cmp_proc_finfo.fn_oid, &KnownType::order);
  return known != kKnownTypes.end() ? known->scalar : Scalar::kOpaque;
}

Scalar scalar_of_key(const FormData_pg_attribute& attribute, Oid type) {
  if (type == ANYRANGEOID) return scalar_of_bounds(attribute.atttypid);
  // Which texts such a collation takes for equal can change with its library.
  const bool is_fuzzy =
      OidIsValid(attribute.attcollation) && !get_collation_isdeterministic(attribute.attcollation);
  return is_fuzzy ? Scalar::kOpaque : scalar_of(type);
}

// Deals out the cargo, whose first byte is for the NULL bits.
class CargoSpace {
 public:
  bool hold(Column& column, const FormData_pg_attribute& attribute) {
    if (attribute.attlen <= 0 || held_ == kMaxHeldColumns ||
        used_ + attribute.attlen > kCargoBytes) {
      return false;
    }
    column.cargo_at = static_cast<uint8_t>(used_);
    column.cargo_bytes = static_cast<uint8_t>(attribute.attlen);
    column.null_bit = static_cast<uint8_t>(1 << held_++);
    column.by_value = attribute.attbyval;
    used_ += attribute.attlen;
    return true;
  }
  [[nodiscard]] size_t used() const { return used_; }

 private:
  size_t used_ = 1;
  int held_ = 0;
};

enum class Fault : uint8_t { kNone, kNoPlace, kSecondPlace, kTooManyKeys, kType, kWidth, kRoom };

struct Obstacle {
  Fault fault = Fault::kNone;
  int column = 0;
};

// Included columns are there only to be returned, so they come first in the cargo.
Obstacle fill(Shape& shape, TupleDesc columns, std::span<const Oid> families, const Oid* types) {
  const auto keys = static_cast<int>(families.size());
  const int place = find_place(families.data(), types, keys);
  if (place == keys) return {Fault::kNoPlace};
  const int next = place + 1;
  const int second = next + find_place(families.data() + next, types + next, keys - next);
  if (second < keys) return {Fault::kSecondPlace, second};
  if (keys > 1 + kMaxOtherKeys) return {Fault::kTooManyKeys};
  shape.place = static_cast<uint8_t>(place);
  shape.flavor = flavor_of_family(families[place], types[place]);
  shape.columns = static_cast<uint8_t>(columns->natts);

  CargoSpace cargo;
  for (int number = keys; number < columns->natts; ++number) {
    Column included{};
    included.number = static_cast<uint8_t>(number);
    const FormData_pg_attribute& attribute = *TupleDescAttr(columns, number);
    if (!cargo.hold(included, attribute)) {
      return {attribute.attlen > 0 ? Fault::kRoom : Fault::kWidth, number};
    }
    shape.other_columns[number - 1] = included;
  }
  for (int i = 0; i < keys - 1; ++i) {
    Column& key = shape.other_columns[i];
    key.number = static_cast<uint8_t>(i < place ? i : i + 1);
    const Oid type = types[key.number];
    key.is_range = type == ANYRANGEOID;
    if (!key.is_range && scalar_of(type) == Scalar::kOpaque) return {Fault::kType, key.number};
    const FormData_pg_attribute& attribute = *TupleDescAttr(columns, key.number);
    key.axis = static_cast<uint8_t>(kPlaceAxes + i);
    key.scalar = scalar_of_key(attribute, type);
    cargo.hold(key, attribute);
  }
  shape.width = {static_cast<uint8_t>(shape.flavor), static_cast<uint8_t>(keys - 1),
                 static_cast<uint8_t>(cargo.used())};
  return {};
}

struct Refusal {
  int sqlstate;
  const char* message;
  const char* hint;
};

Refusal refusal_of(Fault fault, const FormData_pg_attribute& column) {
  const char* name = NameStr(column.attname);
  switch (fault) {
    case Fault::kSecondPlace:
      return {ERRCODE_FEATURE_NOT_SUPPORTED,
              psprintf("an rtreebulk index cannot have \"%s\" as a second spatial key", name),
              "Give each its own index, which the planner can combine. An exclusion constraint on "
              "both needs GiST."};
    case Fault::kTooManyKeys:
      return {ERRCODE_TOO_MANY_COLUMNS,
              psprintf("an rtreebulk index cannot have more than %d keys", 1 + kMaxOtherKeys),
              "Keep the keys that narrow queries most. Others of a fixed width can go in INCLUDE."};
    case Fault::kType:
      return {ERRCODE_FEATURE_NOT_SUPPORTED,
              psprintf("rtreebulk cannot index type %s", format_type_be(column.atttypid)),
              "Index an expression that gives a number, a time, a text or a range."};
    case Fault::kWidth:
      return {ERRCODE_FEATURE_NOT_SUPPORTED,
              psprintf("an rtreebulk index cannot include \"%s\", which has no fixed width", name),
              "Leave it out of INCLUDE, and queries read it from the table. To search by a text, a "
              "numeric or a range, make it a key."};
    case Fault::kRoom:
      return {ERRCODE_PROGRAM_LIMIT_EXCEEDED,
              psprintf("an rtreebulk index has no room to include \"%s\"", name),
              psprintf("Include at most %d columns, of %zu bytes in all. Queries read the others "
                       "from the table.",
                       kMaxHeldColumns, kCargoBytes - 1)};
    default:
      return {ERRCODE_FEATURE_NOT_SUPPORTED,
              "an rtreebulk index needs a key of type geometry or geography",
              "Add the spatial column. Without one, use a B-tree, or GiST for ranges."};
  }
}

}  // namespace

// Told by its operators, so that it does not depend on any name.
Flavor flavor_of_family(Oid family, Oid type) {
  const auto has = [&](int strategy) {
    return OidIsValid(get_opfamily_member(family, type, type, static_cast<int16>(strategy)));
  };
  if (has(RTLeftStrategyNumber)) return Flavor::kGeometry2d;
  return has(RTSameStrategyNumber) ? Flavor::kGeometryNd : Flavor::kGeography;
}

// Only a spatial class measures distances.
int find_place(const Oid* families, const Oid* types, int count) {
  int column = 0;
  while (column < count && !OidIsValid(get_opfamily_member(families[column], types[column],
                                                           types[column], kDistanceStrategy))) {
    ++column;
  }
  return column;
}

Scalar scalar_of(Oid type) {
  const auto* known = std::ranges::find(kKnownTypes, type, &KnownType::type);
  return known != kKnownTypes.end() ? known->scalar : Scalar::kOpaque;
}

Shape describe(TupleDesc columns, std::span<const Oid> families, const Oid* types) {
  Shape shape{};
  const Obstacle obstacle = fill(shape, columns, families, types);
  if (obstacle.fault == Fault::kNone) return shape;
  const Refusal refusal = refusal_of(obstacle.fault, *TupleDescAttr(columns, obstacle.column));
  ereport(ERROR, errcode(refusal.sqlstate), errmsg("%s", refusal.message),
          errhint("%s", refusal.hint));
  pg_unreachable();
}

bool can_describe(TupleDesc columns, std::span<const Oid> families, const Oid* types) {
  Shape shape{};
  return fill(shape, columns, families, types).fault == Fault::kNone;
}

}  // namespace rtreebulk::pg
