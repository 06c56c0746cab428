#include "pg/exact/predicate_test.h"

#include <algorithm>
#include <initializer_list>
#include <tuple>

#include "pg/index/keys.h"

extern "C" {
#include "access/detoast.h"
#include "catalog/objectaccess.h"
#include "utils/lsyscache.h"
}

namespace rtreebulk::pg {
namespace {

// PostGIS answers any other pair from the boxes, before it comes to its cache.
bool reaches_cache(BoxRelation relation, const Box<2>& first, const Box<2>& second) {
  return relation == BoxRelation::kContains ? first.contains(second)
         : relation == BoxRelation::kWithin ? second.contains(first)
                                            : first.overlaps(second);
}

bool is_one_of(const PredicateKind& kind, std::initializer_list<std::string_view> names) {
  return std::ranges::find(names, kind.name) != names.end();
}

std::span<const std::byte> whole_bytes_of(Datum value) {
  return keys_detail::bytes_of(PG_DETOAST_DATUM_PACKED(value));
}

}  // namespace

PredicateTest::PredicateTest(const Predicate& predicate, Steady steady)
    : relation_(predicate.kind->relation),
      steady_(steady),
      prepares_(may_prepare(*predicate.kind, predicate.geography)),
      is_contains_or_within_(is_one_of(*predicate.kind, {"st_contains", "st_within"})),
      places_points_itself_(
          is_contains_or_within_ ||
          is_one_of(*predicate.kind, {"st_intersects", "st_covers", "st_coveredby"})) {
  if (!compat::may_execute(predicate.function, GetUserId())) {
    aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_FUNCTION, get_func_name(predicate.function));
  }
  InvokeFunctionExecuteHook(predicate.function);
  auto* function = static_cast<FmgrInfo*>(palloc(sizeof(FmgrInfo)));
  fmgr_info(predicate.function, function);
  call_ = static_cast<FunctionCallInfo>(palloc0(SizeForFunctionCallInfo(4)));
  InitFunctionCallInfoData(*call_, function, static_cast<short>(predicate.argument_count()),
                           InvalidOid, nullptr, nullptr);
  call_->args[2].value = Float8GetDatum(predicate.distance.value_or(0));
  call_->args[3].value = BoolGetDatum(true);
}

bool PredicateTest::may_prepare(const PredicateKind& kind, bool geography) {
  return !geography && kind.name.starts_with("st_") && kind.axes == 2 &&
         kind.empties == Empties::kMeetNothing && !kind.has(PredicateKind::kHasDistance);
}

bool PredicateTest::holds(Datum first, Datum second) {
  const std::array values{first, second};
  if (!prepares_) return call(values);
  note(last_[0], values[0]);
  note(last_[1], values[1]);
  const int prepared = argument_to_prepare();
  if (std::exchange(prepared_, prepared) != prepared || !last_[prepared].is_repeated)
    is_warm_ = false;
  if (must_stay_unprepared(values)) return call_without_cache(values);
  if (!is_warm_ && !polygons_around_points()) warm_cache(values);
  return call(values);
}

bool PredicateTest::is(int argument, Summary::Kind kind) const {
  const std::optional<Summary>& summary = last_[argument].summary;
  return summary && summary->kind == kind;
}

const Flaws& PredicateTest::flaws(int argument, Datum value) {
  std::optional<Flaws>& known = last_[argument].flaws;
  if (!known) known = flaws_of(whole_bytes_of(value));
  return *known;
}

// The argument that is polygons, if the other is points that PostGIS places in them without GEOS.
std::optional<int> PredicateTest::polygons_around_points() const {
  if (!places_points_itself_) return std::nullopt;
  for (const int area : {0, 1}) {
    if (is(area, Summary::Kind::kPolygons) && is(1 - area, Summary::Kind::kPoints)) return area;
  }
  return std::nullopt;
}

// Our order of pairs can warm a cache that GiST's leaves cold. PostGIS 3.3 then crashes on a flawed
// polygon, or misplaces points in it. GEOS 3.14 reads the first vertex of an EMPTY part, when it is
// asked whether a prepared rectangle contains it.
bool PredicateTest::must_stay_unprepared(std::array<Datum, 2> values) {
  if (const std::optional<int> area = polygons_around_points()) {
    const Flaws& found = flaws(*area, values[*area]);
    return found.empty_part || found.degenerate_ring;
  }
  constexpr size_t kLargestRectangle = 216;  // In bytes, with Z and M.
  const int container = can_prepare(0) ? 0 : 1;
  return is_contains_or_within_ && last_[container].size <= kLargestRectangle &&
         is_rectangle(whole_bytes_of(values[container])) &&
         flaws(1 - container, values[1 - container]).empty_part;
}

bool PredicateTest::call_without_cache(std::array<Datum, 2> values) const {
  FmgrInfo fresh;
  fmgr_info_copy(&fresh, call_->flinfo, CurrentMemoryContext);
  return DatumGetBool(FunctionCall2(&fresh, values[0], values[1]));
}

bool PredicateTest::call(std::array<Datum, 2> values) const {
  call_->args[0].value = values[0];
  call_->args[1].value = values[1];
  call_->isnull = false;
  const Datum result = FunctionCallInvoke(call_);
  return !call_->isnull && DatumGetBool(result);
}

// A value that is stored out of line is compared by its pointer.
void PredicateTest::note(Argument& argument, Datum value) const {
  auto* stored = reinterpret_cast<varlena*>(DatumGetPointer(value));
  const size_t bytes = VARSIZE_ANY(stored);
  argument.is_repeated = argument.stored != nullptr && VARSIZE_ANY(argument.stored) == bytes &&
                         memcmp(argument.stored, stored, bytes) == 0;
  if (argument.is_repeated) return;
  const bool is_packed = VARATT_IS_EXTERNAL(stored) || VARATT_IS_COMPRESSED(stored);
  const varlena* head = is_packed ? detoast_attr_slice(stored, 0, kSerializedHeadBytes) : stored;
  void* copy = memcpy(MemoryContextAlloc(call_->flinfo->fn_mcxt, bytes), stored, bytes);
  if (argument.stored != nullptr) pfree(argument.stored);
  argument = {static_cast<varlena*>(copy), read_summary(keys_detail::bytes_of(head)),
              toast_raw_datum_size(value), false, std::nullopt};
}

// Of a containment, PostGIS prepares only the container.
bool PredicateTest::can_prepare(int argument) const {
  return relation_ == BoxRelation::kOverlaps ||
         argument == (relation_ == BoxRelation::kContains ? 0 : 1);
}

int PredicateTest::argument_to_prepare() const {
  if (steady_ != Steady::kEither) return steady_ == Steady::kFirst ? 0 : 1;
  if (relation_ != BoxRelation::kOverlaps) return can_prepare(0) ? 0 : 1;
  const auto rank = [&](int i) {
    const Argument& argument = last_[i];
    return std::tuple(argument.summary && !is(i, Summary::Kind::kCollection),
                      argument.is_repeated && i == prepared_, argument.is_repeated, argument.size);
  };
  return rank(0) >= rank(1) ? 0 : 1;
}

// GEOS treats a prepared collection as if nothing were prepared, and before 3.13 refuses to relate
// one to something that is far away, as the decoy is. It refuses a NaN only in a prepared value.
void PredicateTest::warm_cache(std::array<Datum, 2> values) {
  const std::optional<Summary>& first = last_[0].summary;
  const std::optional<Summary>& second = last_[1].summary;
  if (!first || !first->box || !second || !second->box || !can_prepare(prepared_) ||
      !reaches_cache(relation_, *first->box, *second->box) ||
      is(prepared_, Summary::Kind::kCollection) || flaws(prepared_, values[prepared_]).nan) {
    return;
  }
  alignas(double) std::array<std::byte, VARHDRSZ + kDecoyBytes> decoy;
  SET_VARSIZE(decoy.data(), decoy.size());
  write_decoy(prepared_ == 0 ? second->srid : first->srid,
              prepared_ == 0 ? *second->box : *first->box, ++decoys_,
              std::span(decoy).subspan<VARHDRSZ>());
  values[1 - prepared_] = PointerGetDatum(decoy.data());
  call(values);
  is_warm_ = true;
}

}  // namespace rtreebulk::pg
