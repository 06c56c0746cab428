#include "pg/planner/scan/index_corrections.h"

#include <array>

#include "pg/planner/scan/index_only_path.h"
#include "pg/planner/scan/index_path.h"

extern "C" {
#include "access/stratnum.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "optimizer/clauses.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
}

namespace rtreebulk::pg {
namespace {

// A PostGIS function that grows a value's box. Its last argument is `amount`, any others are zero.
struct Widening {
  const char* function;
  int distances;
  double amount;
};

// Longitudes 180 and -180, or two longitudes of a pole, meet, but their boxes are a rounding error
// apart. A millimetre covers that.
constexpr Widening kBeyondRounding{"_st_expand", 1, 0.001};
// ST_3DIntersects and its relatives ignore M, but &&& compares it, unless it spans all floats.
constexpr Widening kToEveryMeasure{"st_expand", 4, 1e300};

Oid look_up(const Widening& widening, Oid schema, Oid type) {
  const std::array<Oid, 5> types{type, FLOAT8OID, FLOAT8OID, FLOAT8OID, FLOAT8OID};
  return GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(widening.function),
                         PointerGetDatum(buildoidvector(types.data(), 1 + widening.distances)),
                         ObjectIdGetDatum(schema));
}

bool is_widened(const Node* argument, Oid function, double amount) {
  const auto* call = reinterpret_cast<const FuncExpr*>(argument);
  if (!IsA(argument, FuncExpr) || call->funcid != function) return false;
  const auto* last = static_cast<const Const*>(llast(call->args));
  return IsA(last, Const) && !last->constisnull && DatumGetFloat8(last->constvalue) >= amount;
}

void widen_argument(OpExpr* condition, const Widening& widening, Oid type) {
  const Oid function = look_up(widening, get_func_namespace(get_opcode(condition->opno)), type);
  auto* argument = static_cast<Node*>(lsecond(condition->args));
  if (!OidIsValid(function) || is_widened(argument, function, widening.amount)) return;
  List* arguments = lappend(NIL, argument);
  for (int i = 1; i <= widening.distances; ++i) {
    const Datum distance = Float8GetDatum(i == widening.distances ? widening.amount : 0);
    arguments = lappend(arguments, makeConst(FLOAT8OID, -1, InvalidOid, sizeof(float8), distance,
                                             false, FLOAT8PASSBYVAL));
  }
  lsecond(condition->args) =
      makeFuncExpr(function, type, arguments, InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL);
}

// The lowest bit of a geometry's type modifier says whether it has M.
bool may_have_measure(const void* expression) {
  const int32 modifier = exprTypmod(static_cast<const Node*>(expression));
  return modifier < 0 || (modifier & 1) != 0;
}

// PostGIS 3.5 asks that the row's box contain the other's, widened by the distance. All that
// ST_DFullyWithin implies, for either order of its arguments, is that the two overlap.
void relax_fully_within(const Expr* original, OpExpr* condition, Oid family, Oid type) {
  if (!IsA(original, FuncExpr)) return;
  const char* name = get_func_name(reinterpret_cast<const FuncExpr*>(original)->funcid);
  if (strcmp(name, "st_dfullywithin") != 0) return;
  condition->opno = get_opfamily_member(family, type, type, RTOverlapStrategyNumber);
  condition->opfuncid = get_opcode(condition->opno);
}

// PostGIS derives a condition on boxes from a function such as ST_Intersects. Some of those leave
// out rows for which the function is true.
void widen_derived_conditions(IndexPath* path) {
  const auto [column, family, type, flavor] = place_of(path->indexinfo);
  for (int i = 0; i < list_length(path->indexclauses); ++i) {
    const auto* clause = static_cast<IndexClause*>(list_nth(path->indexclauses, i));
    Expr* derived = static_cast<RestrictInfo*>(linitial(clause->indexquals))->clause;
    if (clause->indexcol != column || !clause->lossy || !IsA(derived, OpExpr)) continue;
    auto* condition = reinterpret_cast<OpExpr*>(derived);
    if (flavor == Flavor::kGeography) {
      widen_argument(condition, kBeyondRounding, type);
    } else if (flavor == Flavor::kGeometryNd && may_have_measure(linitial(condition->args))) {
      widen_argument(condition, kToEveryMeasure, type);
    } else if (flavor == Flavor::kGeometry2d) {
      relax_fully_within(clause->rinfo->clause, condition, family, type);
    }
  }
}

// The executor takes rows whose first distance is NULL for equal, whatever their others are. So the
// scan promises the first order only, and the planner adds a sort for the rest.
void keep_first_order(IndexPath* path) {
  if (list_length(path->indexorderbys) <= 1) return;
  path->indexorderbys = lappend(NIL, linitial(path->indexorderbys));
  path->indexorderbycols = lappend_int(NIL, linitial_int(path->indexorderbycols));
  path->path.pathkeys = lappend(NIL, linitial(path->path.pathkeys));
}

// A scan in the order of a distance cannot be shared among workers. The server would try, and never
// checks that a worker can compute the ORDER BY, whose outer values a worker would read as zero.
// It costs the ordinary path first, and only then asks the index whether to add a partial one.
void keep_order_from_workers(PlannerInfo* root, IndexPath* path) {
  path->indexinfo->amcanparallel = path->indexorderbys == NIL;
  if (!is_parallel_safe(root, reinterpret_cast<Node*>(path->indexorderbys))) {
    path->path.parallel_safe = false;
  }
}

// The planner was told that the index returns the place. Where that matters, the table is read.
void read_the_table(IndexPath* path) {
  if (path->path.pathtype == T_IndexOnlyScan && !answers_from_index(path)) {
    path->path.pathtype = T_IndexScan;
  }
}

}  // namespace

void correct_index_path(PlannerInfo* root, IndexPath* path) {
  widen_derived_conditions(path);
  keep_first_order(path);
  keep_order_from_workers(root, path);
  read_the_table(path);
}

}  // namespace rtreebulk::pg
