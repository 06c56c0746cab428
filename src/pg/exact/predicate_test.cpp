#include "pg/exact/predicate_test.h"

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

std::span<const std::byte> whole_bytes_of(Datum value) {
  return keys_detail::bytes_of(PG_DETOAST_DATUM_PACKED(value));
}

}  // namespace

PredicateTest::PredicateTest(const Predicate& predicate, Steady steady)
    : relation_(predicate.kind->relation),
      steady_(steady),
      prepares_(may_prepare(*predicate.kind, predicate.geography)),
      is_contains_or_within_(predicate.kind->name == "st_contains" ||
                             predicate.kind->name == "st_within") {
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
  if (must_stay_unprepared(values)) {
    is_warm_ = {};
    return call_without_cache(values);
  }
  warm_cache(values);
  return call(values);
}

bool PredicateTest::has_empty_part(int argument, Datum value) {
  std::optional<bool>& known = last_[argument].has_empty_part;
  if (!known) known = rtreebulk::has_empty_part(whole_bytes_of(value));
  return *known;
}

// Two kinds of pair crash a warm cache. PostGIS 3.3 loses count of a multipolygon's rings if a part
// is EMPTY, when it places points. GEOS 3.14 reads the first vertex of an EMPTY part, when it is
// asked whether a prepared rectangle contains it.
bool PredicateTest::must_stay_unprepared(std::array<Datum, 2> values) {
  for (const int area : {0, 1}) {
    const std::optional<Summary>& polygons = last_[area].summary;
    const std::optional<Summary>& points = last_[1 - area].summary;
    if (polygons && polygons->is_multipolygon && points && points->is_points &&
        has_empty_part(area, values[area])) {
      return true;
    }
  }
  constexpr size_t kLargestRectangle = 216;  // In bytes, with Z and M.
  const int container = can_prepare(0) ? 0 : 1;
  return is_contains_or_within_ && last_[container].size <= kLargestRectangle &&
         is_rectangle(whole_bytes_of(values[container])) &&
         has_empty_part(1 - container, values[1 - container]);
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
    return std::tuple(argument.summary && !argument.summary->is_collection,
                      argument.is_repeated && i == prepared_, argument.is_repeated, argument.size);
  };
  return rank(0) >= rank(1) ? 0 : 1;
}

void PredicateTest::warm_cache(std::array<Datum, 2> values) {
  const int prepared = argument_to_prepare();
  if (std::exchange(prepared_, prepared) != prepared || !last_[prepared].is_repeated) is_warm_ = {};

  const std::optional<Summary>& steady = last_[prepared].summary;
  const std::optional<Summary>& other = last_[1 - prepared].summary;
  // GEOS treats a prepared collection as if nothing were prepared. Before 3.13 it also refuses to
  // relate a collection to something that is far away, as the decoy is.
  if (!can_prepare(prepared) || !steady || steady->is_collection) return;
  if (!other || is_warm_[other->is_points ? 1 : 0] ||
      !reaches_cache(relation_, (prepared == 0 ? steady : other)->box,
                     (prepared == 0 ? other : steady)->box)) {
    return;
  }
  alignas(double) std::array<std::byte, VARHDRSZ + kDecoyBytes> decoy;
  SET_VARSIZE(decoy.data(),
              VARHDRSZ + write_decoy(*other, ++decoys_, std::span(decoy).subspan<VARHDRSZ>()));
  values[1 - prepared] = PointerGetDatum(decoy.data());
  call(values);
  is_warm_[other->is_points ? 1 : 0] = true;
}

}  // namespace rtreebulk::pg
