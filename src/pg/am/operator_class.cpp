// Answers the server's questions about operator classes.
#include "pg/am/access_method.h"
#include "pg/index/index.h"

extern "C" {
#include "access/amvalidate.h"
#include "access/htup_details.h"
#include "access/stratnum.h"
#include "catalog/pg_amop.h"
#include "catalog/pg_type.h"
#include "utils/catcache.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/syscache.h"
}

namespace rtreebulk::pg {
namespace {

bool fits_place(const FormData_pg_amop& member) {
  const int strategy = member.amopstrategy;
  const bool orders = strategy == kDistanceStrategy || strategy == kBoxDistanceStrategy ||
                      strategy == kTrajectoryDistanceStrategy;
  return (orders || (strategy >= RTLeftStrategyNumber && strategy <= RTOverAboveStrategyNumber)) &&
         orders == (member.amoppurpose == AMOP_ORDER) &&
         check_amop_signature(member.amopopr, orders ? FLOAT8OID : BOOLOID, member.amoplefttype,
                              member.amoprighttype);
}

bool fits_other_key(const FormData_pg_amop& member) {
  const int strategy = member.amopstrategy;
  const bool tests_equality =
      strategy == RTEqualStrategyNumber || strategy == RTNotEqualStrategyNumber;
  const bool is_known =
      member.amoplefttype == ANYRANGEOID
          ? tests_equality || strategy == RTOverlapStrategyNumber ||
                strategy == RTContainsStrategyNumber || strategy == RTContainedByStrategyNumber ||
                strategy == RTContainsElemStrategyNumber
          : strategy >= RTEqualStrategyNumber && strategy <= RTGreaterEqualStrategyNumber &&
                scalar_of(member.amoprighttype) != Scalar::kOpaque;
  return is_known && member.amoppurpose == AMOP_SEARCH &&
         check_amop_signature(member.amopopr, BOOLOID, member.amoplefttype, member.amoprighttype);
}

}  // namespace

// A row that is rechecked gets its values from the table, which has none for an expression.
bool can_return(Relation index, int column) {
  const Shape shape = shape_of(index);
  return column - 1 != shape.place && shape.column(column - 1).is_held() &&
         index->rd_index->indkey.values[column - 1] != 0;
}

bool validate_operator_class(Oid operator_class) {
  const Oid family = get_opclass_family(operator_class);
  const Oid type = get_opclass_input_type(operator_class);
  const Oid compress = get_opfamily_proc(family, type, type, kCompressProc);
  const bool is_place = type != ANYRANGEOID && scalar_of(type) == Scalar::kOpaque;
  bool valid =
      !is_place || (OidIsValid(compress) &&
                    check_amproc_signature(compress, INTERNALOID, true, 1, 1, INTERNALOID));
  if (!valid) {
    ereport(INFO, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
            errmsg("rtreebulk operator class %u lacks a GiST compress function as function %d",
                   operator_class, kCompressProc));
  }
  CatCList* members = SearchSysCacheList1(AMOPSTRATEGY, ObjectIdGetDatum(family));
  for (int i = 0; i < members->n_members; ++i) {
    const auto* member = reinterpret_cast<Form_pg_amop>(GETSTRUCT(&members->members[i]->tuple));
    if (is_place ? fits_place(*member) : fits_other_key(*member)) continue;
    ereport(INFO, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
            errmsg("operator %s does not fit rtreebulk strategy %d",
                   format_operator(member->amopopr), member->amopstrategy));
    valid = false;
  }
  ReleaseCatCacheList(members);
  return valid;
}

bool report_property(Oid index, int column, IndexAMProperty property, const char* /*name*/,
                     bool* result, bool* /*isnull*/) {
  if (column == 0 || property != AMPROP_DISTANCE_ORDERABLE) return false;
  const Oid operator_class = get_index_column_opclass(index, column);
  Oid family = InvalidOid;
  Oid type = InvalidOid;
  *result = OidIsValid(operator_class) &&
            get_opclass_opfamily_and_input_type(operator_class, &family, &type) &&
            find_place(&family, &type, 1) == 0;
  return true;
}

}  // namespace rtreebulk::pg
