#include "pg/index/column_conditions.h"

#include <cmath>

#include "pg/server/guard.h"

extern "C" {
#include "access/genam.h"
#include "access/htup_details.h"
#include "access/stratnum.h"
#include "access/table.h"
#include "catalog/pg_enum.h"
#include "pgtime.h"
#include "utils/date.h"
#include "utils/fmgroids.h"
#include "utils/syscache.h"
#include "utils/timestamp.h"
}

namespace rtreebulk::pg {
namespace {

constexpr KeyRange kNoKeys{kInfinity, -kInfinity};
constexpr KeyRange kAllKeys{-kInfinity, kInfinity};
constexpr AxisFilter kNotNull{.hi_max = kUnboundedKey};
constexpr AxisFilter kNothing{.lo_max = -kInfinity};

struct Numbers {
  double least;
  double most;
};

bool is_whole(Scalar scalar) { return scalar >= Scalar::kBool && scalar <= Scalar::kDate; }
bool is_time(Scalar scalar) { return scalar >= Scalar::kDate && scalar <= Scalar::kTimestampTz; }

// The microseconds by which the session's clocks are ahead of UTC, at any time near enough to
// `moment` to count. No zone is more than a week off.
Numbers zone_offsets_near(double moment) {
  constexpr pg_time_t kWeek = 7 * SECS_PER_DAY + SECS_PER_HOUR;
  constexpr pg_time_t kEpoch = pg_time_t{POSTGRES_EPOCH_JDATE - UNIX_EPOCH_JDATE} * SECS_PER_DAY;
  const pg_time_t middle = static_cast<pg_time_t>(moment / USECS_PER_SEC) + kEpoch;
  pg_time_t least = kWeek;
  pg_time_t most = -kWeek;
  int found = 1;
  for (pg_time_t at = middle - 3 * kWeek; found == 1 && at <= middle + 3 * kWeek;) {
    long offset = 0;
    long next_offset = 0;
    int is_dst = 0;
    pg_time_t boundary = 0;
    found = pg_next_dst_boundary(&at, &offset, &is_dst, &boundary, &next_offset, &is_dst,
                                 session_timezone);
    least = found < 0 ? -kWeek : std::min<pg_time_t>(least, offset);
    most = found < 0 ? kWeek : std::max<pg_time_t>(most, offset);
    at = std::max(at + 1, boundary);
  }
  // A second covers all rounding.
  return {static_cast<double>(least - 1) * USECS_PER_SEC,
          static_cast<double>(most + 1) * USECS_PER_SEC};
}

// The server compares a local time with a moment in the session's zone, where a change of the
// clocks can reverse the order of two local times.
Numbers convert_time(Scalar from, Datum value, Scalar to) {
  const bool from_date = from == Scalar::kDate;
  const double given =
      from_date ? DatumGetDateADT(value) : static_cast<double>(DatumGetTimestamp(value));
  const double largest = to == Scalar::kDate ? DATEVAL_NOEND : static_cast<double>(DT_NOEND);
  Numbers numbers{given, given};
  if (from_date ? DATE_NOT_FINITE(DatumGetDateADT(value))
                : TIMESTAMP_NOT_FINITE(DatumGetTimestamp(value))) {
    numbers.least = numbers.most = std::copysign(kInfinity, given);
  } else {
    if (from_date) numbers.least = numbers.most = given * USECS_PER_DAY;
    if ((from == Scalar::kTimestampTz) != (to == Scalar::kTimestampTz)) {
      const Numbers ahead = zone_offsets_near(numbers.least);
      numbers.least += to == Scalar::kTimestampTz ? -ahead.most : ahead.least;
      numbers.most += to == Scalar::kTimestampTz ? -ahead.least : ahead.most;
    }
  }
  for (double* number : {&numbers.least, &numbers.most}) {
    if (to == Scalar::kDate) *number /= USECS_PER_DAY;
    *number = std::clamp(*number, -largest - 1, largest);
    if (to != Scalar::kDate) *number -= kTimestampOrigin;
  }
  return numbers;
}

// The keys of the labels that meet a comparison. Labels never change places. They are read with
// the catalog's snapshot, since a transaction's own rows can have a label that is newer than its
// snapshot. Calls the server unguarded.
KeyRange keys_of_labels(Oid label, bool are_less) {
  HeapTuple found = SearchSysCache1(ENUMOID, ObjectIdGetDatum(label));
  if (!HeapTupleIsValid(found)) return kAllKeys;
  ScanKeyData of_type;
  ScanKeyInit(&of_type, Anum_pg_enum_enumtypid, BTEqualStrategyNumber, F_OIDEQ,
              ObjectIdGetDatum(reinterpret_cast<Form_pg_enum>(GETSTRUCT(found))->enumtypid));
  ReleaseSysCache(found);
  Relation labels = table_open(EnumRelationId, AccessShareLock);
  Relation in_order = index_open(EnumTypIdSortOrderIndexId, AccessShareLock);
  SysScanDesc scan = systable_beginscan_ordered(labels, in_order, nullptr, 1, &of_type);
  KeyRange keys = kNoKeys;
  bool is_reached = false;
  while (HeapTuple row = systable_getnext_ordered(scan, ForwardScanDirection)) {
    const Oid other = reinterpret_cast<Form_pg_enum>(GETSTRUCT(row))->oid;
    is_reached |= other == label;
    if (other != label && is_reached == are_less) continue;
    const float key = key_of_number(number_of(Scalar::kEnum, ObjectIdGetDatum(other)));
    keys = {std::min(keys.lo, key), std::max(keys.hi, key)};
  }
  systable_endscan_ordered(scan);
  index_close(in_order, AccessShareLock);
  table_close(labels, AccessShareLock);
  return is_reached ? keys : kAllKeys;
}

ColumnCondition on_scalar(const Column& column, const ScanKeyData& key) {
  const int strategy = key.sk_strategy;
  const bool is_less = strategy == RTLessStrategyNumber || strategy == RTLessEqualStrategyNumber;
  const bool is_greater =
      strategy == RTGreaterStrategyNumber || strategy == RTGreaterEqualStrategyNumber;
  if (column.scalar == Scalar::kEnum && (is_less || is_greater)) {
    const KeyRange keys =
        call_server([&] { return keys_of_labels(DatumGetObjectId(key.sk_argument), is_less); });
    return {{.lo_min = keys.lo, .hi_max = std::min(keys.hi, kUnboundedKey)}, kAllKeys};
  }
  if (column.scalar == Scalar::kOpaque ||
      (column.scalar > Scalar::kEnum && (is_less || is_greater))) {
    return {kNotNull, kAllKeys};
  }

  const Scalar given = OidIsValid(key.sk_subtype) ? scalar_of(key.sk_subtype) : column.scalar;
  Numbers numbers{};
  if (given != column.scalar && is_time(given)) {
    numbers = convert_time(given, key.sk_argument, column.scalar);
  } else {
    numbers.least = numbers.most = number_of(given, key.sk_argument);
  }
  const KeyRange keys{key_of_number(numbers.least), key_of_number(numbers.most)};
  if (strategy == RTNotEqualStrategyNumber) return {kNotNull, keys};
  // Whole numbers this small have keys of their own.
  const bool is_exact = is_whole(column.scalar) && is_whole(given) && std::abs(keys.lo) < 0x1p24F;
  ColumnCondition condition{kNotNull, is_exact ? kNoKeys : keys};
  if (!is_less) {
    condition.filter.lo_min =
        is_exact && strategy == RTGreaterStrategyNumber ? keys.lo + 1 : keys.lo;
  }
  if (!is_greater) {
    condition.filter.hi_max = is_exact && strategy == RTLessStrategyNumber ? keys.hi - 1 : keys.hi;
  }
  return condition;
}

AxisFilter on_range(const Column& column, const ScanKeyData& key, float least_key) {
  if (key.sk_strategy == RTContainsElemStrategyNumber) {
    const float element = key_of_number(number_of(column.scalar, key.sk_argument));
    return {.lo_max = element, .hi_min = element};
  }
  const auto [lo, hi] = keys_of(column, key.sk_argument);
  const bool is_empty = lo == kEmptyRangeKey;
  switch (key.sk_strategy) {
    case RTOverlapStrategyNumber:
      return is_empty ? kNothing : AxisFilter{.lo_max = hi, .hi_min = lo};
    case RTContainsStrategyNumber:
      return is_empty ? kNotNull : AxisFilter{.lo_max = lo, .hi_min = hi};
    case RTContainedByStrategyNumber:
      // Every range contains the empty ones.
      return {.lo_min = least_key <= kEmptyRangeKey ? -kInfinity : lo, .hi_max = hi};
    case RTEqualStrategyNumber:
      return {lo, lo, hi, hi};
    default:
      return kNotNull;
  }
}

}  // namespace

ColumnCondition condition_on(const Column& column, const ScanKeyData& key, float least_key) {
  if ((key.sk_flags & SK_SEARCHNULL) != 0) return {{.lo_min = kNullKey}, kNoKeys};
  if ((key.sk_flags & SK_SEARCHNOTNULL) != 0) return {kNotNull, kNoKeys};
  if ((key.sk_flags & SK_ISNULL) != 0) return {kNothing, kNoKeys};
  if (column.is_range) return {on_range(column, key, least_key), kAllKeys};
  return on_scalar(column, key);
}

bool is_met_by(const Entry<kWide>& entry, const Column& column, const ColumnCondition& condition,
               ScanKeyData& key) {
  const float own = entry.box.lo[column.axis];
  if (own < condition.doubtful.lo || own > condition.doubtful.hi) return true;
  HeldValue room;
  const NullableDatum value = value_of(column, entry, room);
  return call_server([&] {
    return DatumGetBool(
        FunctionCall2Coll(&key.sk_func, key.sk_collation, value.value, key.sk_argument));
  });
}

}  // namespace rtreebulk::pg
