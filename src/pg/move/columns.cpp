#include "pg/move/columns.h"

#include "pg/index/keys.h"

extern "C" {
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "parser/parse_coerce.h"
#include "parser/parse_collate.h"
#include "parser/parse_relation.h"
#include "rewrite/rewriteHandler.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
}

namespace rtreebulk::pg {
namespace {

// Zero unless the column is one of PostGIS's and declares one.
int srid_of_column(const FormData_pg_attribute& column) {
  int32 modifier = column.atttypmod;
  const Oid type = getBaseTypeAndTypmod(column.atttypid, &modifier);
  HeapTuple tuple = SearchSysCache1(TYPEOID, ObjectIdGetDatum(type));
  if (!HeapTupleIsValid(tuple)) return 0;
  const char* name = NameStr(reinterpret_cast<Form_pg_type>(GETSTRUCT(tuple))->typname);
  const bool is_spatial = strcmp(name, "geometry") == 0 || strcmp(name, "geography") == 0;
  ReleaseSysCache(tuple);
  return is_spatial ? srid_of_modifier(modifier) : 0;
}

void require_same_srid(Relation source, const FormData_pg_attribute& from, Relation target,
                       const FormData_pg_attribute& to) {
  const int from_srid = srid_of_column(from);
  const int to_srid = srid_of_column(to);
  if (from_srid == 0 || to_srid == 0 || from_srid == to_srid) return;
  ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
          errmsg("column \"%s\" has SRID %d in table \"%s\" and SRID %d in table \"%s\"",
                 NameStr(from.attname), from_srid, RelationGetRelationName(source), to_srid,
                 RelationGetRelationName(target)),
          errhint("Change one of the columns with ALTER TABLE and ST_Transform."));
}

// The value of the source's column as INSERT would assign it.
Expr* assignment(Relation source, const FormData_pg_attribute& from, Relation target,
                 const FormData_pg_attribute& to) {
  if (!can_coerce_type(1, &from.atttypid, &to.atttypid, COERCION_IMPLICIT)) {
    ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
            errmsg("column \"%s\" is of type %s in table \"%s\" but of type %s in table \"%s\"",
                   NameStr(from.attname), format_type_be(from.atttypid),
                   RelationGetRelationName(source), format_type_be(to.atttypid),
                   RelationGetRelationName(target)),
            errhint("Give the column the same type in both tables."));
  }
  require_same_srid(source, from, target, to);
  Var* value = makeVar(1, from.attnum, from.atttypid, from.atttypmod, from.attcollation, 0);
  Node* coerced =
      coerce_to_target_type(nullptr, reinterpret_cast<Node*>(value), from.atttypid, to.atttypid,
                            to.atttypmod, COERCION_ASSIGNMENT, COERCE_IMPLICIT_CAST, -1);
  assign_expr_collations(make_parsestate(nullptr), coerced);
  return reinterpret_cast<Expr*>(coerced);
}

Expr* default_of(Relation table, const FormData_pg_attribute& column) {
  if (column.attisdropped) return reinterpret_cast<Expr*>(makeNullConst(INT4OID, -1, InvalidOid));
  Node* null = reinterpret_cast<Node*>(
      makeNullConst(getBaseType(column.atttypid), column.atttypmod, column.attcollation));
  if (column.attgenerated != '\0') return reinterpret_cast<Expr*>(null);
  Node* value = build_column_default(table, column.attnum);
  if (value != nullptr) return reinterpret_cast<Expr*>(value);
  // A domain may forbid the null.
  return reinterpret_cast<Expr*>(coerce_to_domain(
      null, InvalidOid, -1, column.atttypid, COERCION_IMPLICIT, COERCE_IMPLICIT_CAST, -1, false));
}

void require_all_columns_in(Relation source, Relation target) {
  for (int i = 0; i < RelationGetNumberOfAttributes(source); ++i) {
    const FormData_pg_attribute& column = *TupleDescAttr(RelationGetDescr(source), i);
    if (column.attisdropped || attnameAttNum(target, NameStr(column.attname), false) != 0) continue;
    ereport(ERROR, errcode(ERRCODE_UNDEFINED_COLUMN),
            errmsg("column \"%s\" of table \"%s\" does not exist in table \"%s\"",
                   NameStr(column.attname), RelationGetRelationName(source),
                   RelationGetRelationName(target)),
            errdetail("Columns are matched by name, and its values would be lost."),
            errhint("Add the column to the one table, or drop it from the other."));
  }
}

}  // namespace

ColumnMatch match_columns(Relation source, Relation target) {
  require_all_columns_in(source, target);
  const int count = RelationGetNumberOfAttributes(target);
  ColumnMatch match{static_cast<AttrNumber*>(palloc0(count * sizeof(AttrNumber))), NIL,
                    RelationGetNumberOfAttributes(source) == count};
  for (int i = 0; i < count; ++i) {
    const FormData_pg_attribute& to = *TupleDescAttr(RelationGetDescr(target), i);
    if (!to.attisdropped && to.attgenerated == '\0') {
      match.sources[i] = static_cast<AttrNumber>(attnameAttNum(source, NameStr(to.attname), false));
    }
    Expr* value = nullptr;
    if (match.sources[i] == 0) {
      value = default_of(target, to);
    } else {
      const FormData_pg_attribute& from =
          *TupleDescAttr(RelationGetDescr(source), match.sources[i] - 1);
      value = assignment(source, from, target, to);
      // Plain storage forbids the short headers that other columns' values may have.
      match.same_layout &= to.attstorage == from.attstorage;
    }
    match.same_layout &= match.sources[i] == to.attnum && IsA(value, Var);
    match.projection = lappend(match.projection, makeTargetEntry(value, to.attnum, nullptr, false));
  }
  return match;
}

}  // namespace rtreebulk::pg
