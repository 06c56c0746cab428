#include "pg/catalog/predicate.h"

#include <array>
#include <cfloat>
#include <cmath>

extern "C" {
#include "access/htup_details.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/value.h"
#include "parser/parse_coerce.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
}

namespace rtreebulk::pg {
namespace {

using enum PredicateKind::Trait;
using enum BoxRelation;

// What ~, @ and ~= say about EMPTY depends on the version of PostGIS, so it is always asked.
constexpr std::array<PredicateKind, 21> kKinds{{
    {"&&", kInContract | kOnGeography | kBoxesOnly, 2},
    {"&&&", kBoxesOnly, 4},
    {"~", kBoxesOnly, 2, kContains, Empties::kMeetAll},
    {"@", kBoxesOnly, 2, kWithin, Empties::kMeetAll},
    {"~=", 0, 2, kContains, Empties::kMeetEachOther},
    {"st_intersects", kInContract | kOnGeography, 2},
    {"st_contains", kInContract, 2, kContains},
    {"st_containsproperly", 0, 2, kContains},
    {"st_within", kInContract, 2, kWithin},
    {"st_covers", kInContract | kOnGeography, 2, kContains},
    {"st_coveredby", kInContract | kOnGeography, 2, kWithin},
    {"st_touches", kInContract, 2},
    {"st_crosses", kInContract, 2},
    {"st_overlaps", kInContract, 2},
    {"st_equals", 0, 2, kContains, Empties::kMeetEachOther},
    {"st_orderingequals", 0, 2, kContains, Empties::kMeetEachOther},
    {"st_dwithin", kInContract | kOnGeography | kHasDistance, 2},
    {"st_dfullywithin", kHasDistance, 2},
    {"st_3dintersects", 0, 3},
    {"st_3ddwithin", kHasDistance, 3},
    {"st_3ddfullywithin", kHasDistance, 3},
}};

const PredicateKind* kind_named_by_user(const char* name) {
  const char* bare = pg_strncasecmp(name, "st_", 3) == 0 ? name + 3 : name;
  if (pg_strcasecmp(bare, "bbox") == 0) return find_predicate_kind("&&", false);
  for (const PredicateKind& kind : kKinds) {
    if (kind.has(kInContract) && kind.name.starts_with("st_") &&
        pg_strcasecmp(bare, kind.name.data() + 3) == 0) {
      return &kind;
    }
  }
  return nullptr;
}

void check_distance(const PredicateKind& kind, const char* name, std::optional<double> distance) {
  if (distance && !kind.has(kHasDistance)) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("predicate \"%s\" takes no distance", name),
            errhint("Leave the distance out, or use the predicate dwithin."));
  }
  if (!distance && kind.has(kHasDistance)) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("predicate \"%s\" needs a distance", name),
            errhint("Pass distance => a number: in metres for geography, and in the units of the "
                    "coordinates for geometry."));
  }
  if (distance && (*distance < 0 || std::isnan(*distance))) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("distance must not be negative or NaN"), errhint("Pass zero or more."));
  }
}

void look_up(Predicate& predicate) {
  const Oid type = predicate.type;
  const Datum name = CStringGetDatum(predicate.kind->name.data());
  const Datum schema = ObjectIdGetDatum(schema_of_type(type));
  if (predicate.kind->has(kBoxesOnly)) {
    predicate.op = GetSysCacheOid4(OPERNAMENSP, Anum_pg_operator_oid, name, ObjectIdGetDatum(type),
                                   ObjectIdGetDatum(type), schema);
    predicate.function = get_opcode(predicate.op);
  } else {
    const std::array<Oid, 4> types{type, type, FLOAT8OID, BOOLOID};
    const oidvector* arguments = buildoidvector(types.data(), predicate.argument_count());
    predicate.function = GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, name,
                                         PointerGetDatum(arguments), schema);
  }
  if (!OidIsValid(predicate.function)) {
    ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
            errmsg("PostGIS has no %s for type %s", DatumGetCString(name), format_type_be(type)),
            errhint("Run SELECT postgis_extensions_upgrade()."));
  }
}

}  // namespace

JoinRule PredicateKind::rule(bool geography, int dimensions, double distance) const {
  // PostGIS gets to refuse a negative distance. Nothing is within a distance of NaN.
  distance = std::isnan(distance) ? 0 : std::abs(distance);
  if (geography) {
    // A degree is nowhere 1% shorter than on the mean sphere. The functions have a tolerance.
    constexpr double kEarthRadius = 6371008.7714;
    constexpr double kTolerance = 1e-9;
    const double reach = has(kBoxesOnly) ? 0 : 1.01 * distance / kEarthRadius + kTolerance;
    return {.axes = 3, .reach = static_cast<float>(std::min(reach, 4.0))};
  }
  JoinRule rule{std::min(axes, dimensions), relation, 0, empties};
  if (has(kHasDistance)) {
    rule.reach = distance >= FLT_MAX ? kInfinity : std::max(static_cast<float>(distance), FLT_MIN);
    // PostGIS puts EMPTY at a distance of FLT_MAX in three dimensions.
    if (axes == 3 && distance >= FLT_MAX) rule.empties = Empties::kMeetAll;
  }
  return rule;
}

const PredicateKind* find_predicate_kind(std::string_view name, bool geography) {
  const auto* kind = std::ranges::find(kKinds, name, &PredicateKind::name);
  return kind != kKinds.end() && (!geography || kind->has(kOnGeography)) ? kind : nullptr;
}

Oid schema_of_type(Oid type) {
  HeapTuple tuple = SearchSysCache1(TYPEOID, ObjectIdGetDatum(type));
  if (!HeapTupleIsValid(tuple)) return InvalidOid;
  const Oid schema = reinterpret_cast<Form_pg_type>(GETSTRUCT(tuple))->typnamespace;
  ReleaseSysCache(tuple);
  return schema;
}

Predicate parse_predicate(const char* name, std::optional<double> distance, const OpenIndex& on) {
  const char* choices =
      "The predicates are bbox, intersects, contains, within, covers, coveredby, touches, crosses, "
      "overlaps and dwithin.";
  if (name == nullptr) {
    ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED), errmsg("predicate must not be null"),
            errhint("%s", choices));
  }
  const PredicateKind* kind = kind_named_by_user(name);
  if (kind == nullptr) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("unknown predicate \"%s\"", name), errhint("%s", choices));
  }
  const bool geography = on.shape.flavor == Flavor::kGeography;
  if (geography && !kind->has(kOnGeography)) {
    ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
            errmsg("geography has no predicate \"%s\"", name),
            errhint("Its predicates are bbox, intersects, covers, coveredby and dwithin."));
  }
  check_distance(*kind, name, distance);
  Predicate predicate{kind, geography, place_type_of(on.index), InvalidOid, InvalidOid, distance};
  look_up(predicate);
  return predicate;
}

Predicate parse_predicate(FunctionCallInfo fcinfo, int name_argument, const OpenIndex& on) {
  const int next = name_argument + 1;
  return parse_predicate(
      PG_ARGISNULL(name_argument) ? nullptr : text_to_cstring(PG_GETARG_TEXT_PP(name_argument)),
      PG_ARGISNULL(next) ? std::nullopt : std::optional(PG_GETARG_FLOAT8(next)), on);
}

Oid cast_from_geometry(Oid geometry, Oid type) {
  Oid cast = InvalidOid;
  if (geometry != type) find_coercion_pathway(type, geometry, COERCION_EXPLICIT, &cast);
  return cast;
}

}  // namespace rtreebulk::pg
