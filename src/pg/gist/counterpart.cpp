#include "pg/gist/counterpart.h"

#include <array>

#include "pg/index/index.h"
#include "pg/server/expressions.h"

extern "C" {
#include "access/htup_details.h"
#include "catalog/pg_am.h"
#include "catalog/pg_opclass.h"
#include "commands/defrem.h"
#include "parser/parse_utilcmd.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
}

namespace rtreebulk::pg {
namespace {

// Invalid if the table has no such column.
Oid type_of(const IndexElem* column, Oid table) {
  if (column->expr != nullptr) return exprType(column->expr);
  const AttrNumber number = get_attnum(table, column->name);
  return number > 0 ? get_atttype(table, number) : InvalidOid;
}

FormData_pg_opclass catalog_entry_of(Oid operator_class) {
  HeapTuple tuple = SearchSysCache1(CLAOID, ObjectIdGetDatum(operator_class));
  if (!HeapTupleIsValid(tuple)) elog(ERROR, "cache lookup failed for opclass %u", operator_class);
  const FormData_pg_opclass form = *reinterpret_cast<Form_pg_opclass>(GETSTRUCT(tuple));
  ReleaseSysCache(tuple);
  return form;
}

// Our class for the column, or invalid. Any but GiST's default one must have a namesake.
Oid class_for(const IndexElem* column, Oid type, Oid method) {
  if (column->opclassopts != NIL || column->ordering != SORTBY_DEFAULT ||
      column->nulls_ordering != SORTBY_NULLS_DEFAULT) {
    return InvalidOid;
  }
  const Oid usual = GetDefaultOpClass(type, GIST_AM_OID);
  const Oid named =
      column->opclass == NIL ? usual : get_opclass_oid(GIST_AM_OID, column->opclass, true);
  if (!OidIsValid(named)) return InvalidOid;
  return named == usual ? GetDefaultOpClass(type, method)
                        : get_opclass_oid(method, column->opclass, true);
}

bool has_common_options(const IndexStmt* gist) {
  for (const DefElem* option : Each<DefElem>(gist->options)) {
    if (strcmp(option->defname, "fillfactor") != 0 && strcmp(option->defname, "buffering") != 0) {
      return false;
    }
  }
  return true;
}

}  // namespace

IndexStmt* counterpart_of(const IndexStmt* gist, Oid table, Oid method, const char* text) {
  const int count = list_length(gist->indexParams);
  const int total = count + list_length(gist->indexIncludingParams);
  if (gist->unique || total > INDEX_MAX_KEYS || !has_common_options(gist)) return nullptr;
  const IndexStmt* analyzed =
      transformIndexStmt(table, static_cast<IndexStmt*>(copyObjectImpl(gist)), text);
  auto* ours = static_cast<IndexStmt*>(copyObjectImpl(gist));
  std::array<Oid, INDEX_MAX_KEYS> families{};
  std::array<Oid, INDEX_MAX_KEYS> types{};
  const List* elements = list_concat_copy(analyzed->indexParams, analyzed->indexIncludingParams);
  TupleDesc columns = CreateTemplateTupleDesc(total);
  for (int i = 0; i < total; ++i) {
    const auto* column = static_cast<IndexElem*>(list_nth(elements, i));
    if (i >= count && column->expr != nullptr) return nullptr;
    const Oid type = type_of(column, table);
    if (!OidIsValid(type)) return nullptr;
    TupleDescInitEntry(columns, static_cast<AttrNumber>(i + 1), nullptr, type, -1, 0);
    if (i >= count) continue;
    const Oid operator_class = class_for(column, type, method);
    if (!OidIsValid(operator_class)) return nullptr;
    const FormData_pg_opclass form = catalog_entry_of(operator_class);
    families[i] = form.opcfamily;
    types[i] = form.opcintype;
    if (form.opcdefault) static_cast<IndexElem*>(list_nth(ours->indexParams, i))->opclass = NIL;
  }
  if (!can_describe(columns, std::span(families).first(count), types.data())) return nullptr;
  ours->accessMethod = get_am_name(method);
  return ours;
}

}  // namespace rtreebulk::pg
