#include "pg/join/whole_row.h"

#include <utility>

extern "C" {
#include "access/heaptoast.h"
#include "access/htup_details.h"
#include "utils/lsyscache.h"
}

namespace rtreebulk::pg {

AttrNumber column_in(Relation table, Relation parent, AttrNumber column) {
  if (column <= 0 || table == parent) return column;
  const char* name = NameStr(TupleDescAttr(RelationGetDescr(parent), column - 1)->attname);
  const AttrNumber found = get_attnum(RelationGetRelid(table), name);
  if (found == InvalidAttrNumber) {
    elog(ERROR, "table \"%s\" lacks the column \"%s\"", RelationGetRelationName(table), name);
  }
  return found;
}

WholeRow::WholeRow(Relation table, Relation parent)
    : layout_(RelationGetDescr(parent)),
      columns_(static_cast<AttrNumber*>(palloc0(layout_->natts * sizeof(AttrNumber)))),
      values_(static_cast<Datum*>(palloc0(layout_->natts * sizeof(Datum)))),
      nulls_(static_cast<bool*>(palloc(layout_->natts))) {
  for (int i = 0; i < layout_->natts; ++i) {
    const auto* column = TupleDescAttr(layout_, i);
    if (!column->attisdropped) columns_[i] = column_in(table, parent, column->attnum);
  }
}

Datum WholeRow::make(const Datum* values, const bool* nulls) {
  if (last_ != nullptr) heap_freetuple(std::exchange(last_, nullptr));
  for (int i = 0; i < layout_->natts; ++i) {
    nulls_[i] = columns_[i] == 0 || nulls[columns_[i] - 1];
    if (!nulls_[i]) values_[i] = values[columns_[i] - 1];
  }
  MemoryContext before = MemoryContextSwitchTo(memory_);
  last_ = toast_build_flattened_tuple(layout_, values_, nulls_);
  MemoryContextSwitchTo(before);
  return PointerGetDatum(last_->t_data);
}

}  // namespace rtreebulk::pg
