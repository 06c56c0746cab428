#include "pg/am/scan_keys.h"

#include <cfloat>

#include "pg/index/keys.h"
#include "pg/server/guard.h"

extern "C" {
#include "access/stratnum.h"
}

namespace rtreebulk::pg {
namespace {

float before(float value) { return std::nextafter(value, -kInfinity); }
float after(float value) { return std::nextafter(value, kInfinity); }

// The operators that compare whole boxes. Only these can hold for an EMPTY value.
bool is_containment(int strategy) {
  return strategy == RTSameStrategyNumber || strategy == RTContainsStrategyNumber ||
         strategy == RTContainedByStrategyNumber;
}

// What "row OP box" asks of the row's bounds on axis `d`, where `box` spans `lo` to `hi`.
AxisFilter axis_filter(int strategy, int d, float lo, float hi) {
  const auto on = [d](int axis, const AxisFilter& filter) {
    return d == axis ? filter : AxisFilter{};
  };
  switch (strategy) {
    case RTOverlapStrategyNumber:
      return {.lo_max = hi, .hi_min = lo};
    case RTSameStrategyNumber:
      return {lo, lo, hi, hi};
    case RTContainsStrategyNumber:
      return {.lo_max = lo, .hi_min = hi};
    case RTContainedByStrategyNumber:
      return {.lo_min = lo, .hi_max = hi};
    case RTLeftStrategyNumber:
      return on(0, {.hi_max = before(lo)});
    case RTOverLeftStrategyNumber:
      return on(0, {.hi_max = hi});
    case RTOverRightStrategyNumber:
      return on(0, {.lo_min = lo});
    case RTRightStrategyNumber:
      return on(0, {.lo_min = after(hi)});
    case RTBelowStrategyNumber:
      return on(1, {.hi_max = before(lo)});
    case RTOverBelowStrategyNumber:
      return on(1, {.hi_max = hi});
    case RTOverAboveStrategyNumber:
      return on(1, {.lo_min = lo});
    case RTAboveStrategyNumber:
      return on(1, {.lo_min = after(hi)});
    default:
      throw SqlError{ERRCODE_INTERNAL_ERROR, "unknown strategy number " + std::to_string(strategy)};
  }
}

template <int D>
Key<D> argument_of(Relation index, const ScanKeyData& key) {
  if (!OidIsValid(key.sk_subtype) || key.sk_subtype == index->rd_opcintype[key.sk_attno - 1]) {
    return key_of<D>(index, key.sk_argument);
  }
  // A box2df: four floats, the low and the high bound of each axis.
  const auto* bounds = reinterpret_cast<const float*>(DatumGetPointer(key.sk_argument));
  Box<D> box = Box<D>::everything();
  for (size_t d = 0; d < 2; ++d) {
    box.lo[d] = bounds[2 * d];
    box.hi[d] = bounds[2 * d + 1];
  }
  return {classify(Box<2>{{bounds[0], bounds[2]}, {bounds[1], bounds[3]}}).shelf, box};
}

// In two dimensions PostGIS compares any bounds but NaN as plain numbers, as a filter does.
template <int D>
bool is_comparable(const Key<D>& argument, Flavor flavor) {
  const Box<D>& box = argument.box;
  return argument.shelf == Shelf::kRegular ||
         (flavor == Flavor::kGeometry2d && std::isfinite(box.extent(0)) &&
          std::isfinite(box.extent(1)));
}

// What the operators say about EMPTY depends on the version of PostGIS, but not on the other box.
bool holds_for(ScanKeyData& key, const SamplePoint& row) {
  return call_server([&] {
    return DatumGetBool(
        FunctionCall2Coll(&key.sk_func, key.sk_collation, row.datum(), key.sk_argument));
  });
}

template <int D>
void add_operator(Conditions<D>& conditions, Relation index, ScanKeyData& key,
                  bool has_empty_rows) {
  ShelfSet& shelves = conditions.query.shelves;
  const int strategy = key.sk_strategy;
  const Flavor flavor = flavor_of_tree<D>(index);
  const Key<D> argument = argument_of<D>(index, key);
  conditions.has_operator = true;
  shelves.remove(Shelf::kNull);
  if (!has_empty_rows || !is_containment(strategy) || !holds_for(key, SamplePoint())) {
    shelves.remove(Shelf::kEmpty);
  }
  if (!is_comparable(argument, flavor)) {
    conditions.lossy = true;
    if (argument.shelf == Shelf::kEmpty &&
        !(is_containment(strategy) && holds_for(key, SamplePoint(0, 0, 0, false)))) {
      shelves.remove(Shelf::kRegular);
    }
    return;
  }
  for (int d = 0; d < static_cast<int>(flavor); ++d) {
    // PostGIS ignores an axis that either side lacks. A stored row lacks one as an infinite range,
    // which only the test for overlap lets through.
    const bool optional_axis = flavor == Flavor::kGeometryNd && d >= 2;
    conditions.lossy |=
        optional_axis && is_containment(strategy) && !std::isinf(argument.box.lo[d]);
    conditions.query.filter.axes[d].narrow(
        axis_filter(optional_axis ? RTOverlapStrategyNumber : strategy, d, argument.box.lo[d],
                    argument.box.hi[d]));
  }
}

void add_column_condition(Conditions<kWide>& conditions, const Column& column, ScanKeyData& key,
                          const Box<kWide>& extent) {
  const ColumnCondition condition = condition_on(column, key, extent.lo[column.axis]);
  conditions.has_operator = true;
  conditions.query.filter.axes[column.axis].narrow(condition.filter);
  if (condition.is_exact()) return;
  if (column.is_held()) {
    conditions.tests.push_back({column, condition, &key});
  } else {
    conditions.lossy = true;
  }
}

}  // namespace

template <int D>
Conditions<D> translate_conditions(Relation index, std::span<ScanKeyData> keys, bool has_empty_rows,
                                   const Box<D>& extent) {
  Conditions<D> conditions;
  ShelfSet& shelves = conditions.query.shelves;
  for (ScanKeyData& key : keys) {
    if constexpr (D == kWide) {
      if (const Shape shape = guarded_shape_of(index); key.sk_attno - 1 != shape.place) {
        add_column_condition(conditions, shape.column(key.sk_attno - 1), key, extent);
        continue;
      }
    }
    if ((key.sk_flags & SK_SEARCHNULL) != 0) {
      shelves = shelves.has(Shelf::kNull) ? ShelfSet::only(Shelf::kNull) : ShelfSet();
    } else if ((key.sk_flags & SK_SEARCHNOTNULL) != 0) {
      shelves.remove(Shelf::kNull);
    } else if ((key.sk_flags & SK_ISNULL) != 0) {
      shelves = ShelfSet();
    } else {
      add_operator(conditions, index, key, has_empty_rows);
    }
  }
  conditions.lossy_after_tests = conditions.lossy;
  conditions.lossy |= !conditions.tests.empty();
  return conditions;
}

template <int D>
void Ranking<D>::translate(Relation index, ScanKeyData& key) {
  flavor_ = flavor_of_tree<D>(index);
  strategy_ = key.sk_strategy;
  origin_.reset();
  all_null_ = (key.sk_flags & SK_ISNULL) != 0;
  if (all_null_) return;
  const Key<D> argument = key_of<D>(index, key.sk_argument);
  all_null_ = argument.shelf == Shelf::kEmpty && flavor_ != Flavor::kGeometryNd &&
              strategy_ == kDistanceStrategy;
  if (argument.shelf != Shelf::kRegular) return;
  // Trajectories are measured in space, and only where they overlap in time.
  origin_ = Origin<D>{argument.box, strategy_ == kTrajectoryDistanceStrategy ? 3 : D};
  if (flavor_ != Flavor::kGeography) return;
  call_server([&] { sphere_.fit(&key.sk_func, key.sk_argument); });
}

template <int D>
double Ranking<D>::bound(double distance) const {
  if (flavor_ != Flavor::kGeography) return distance;
  return sphere_.metres(distance);
}

template <int D>
std::optional<double> Ranking<D>::bound(Shelf shelf) const {
  if (all_null_ || shelf == Shelf::kNull) return std::nullopt;
  if (shelf != Shelf::kEmpty || flavor_ == Flavor::kGeometryNd) return 0;
  if (strategy_ == kBoxDistanceStrategy) return FLT_MAX;
  return std::nullopt;
}

#define INSTANTIATE(D)                                                                   \
  template class Ranking<D>;                                                             \
  template Conditions<D> translate_conditions<D>(Relation, std::span<ScanKeyData>, bool, \
                                                 const Box<D>&);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk::pg
