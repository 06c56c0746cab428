// rtree_nodes()
#include "pg/catalog/open_index.h"

#include <array>

#include "pg/index/buffer_store.h"
#include "pg/index/extent.h"
#include "pg/server/guard.h"
#include "pg/server/result_row.h"
#include "rtreebulk/storage/survey.h"

extern "C" {
#include "utils/lsyscache.h"
#include "utils/tuplestore.h"
}

namespace rtreebulk::pg {
namespace {

int srid_of_boxes(const OpenIndex& opened) {
  const int srid = declared_srid(opened);
  return srid == 0 && opened.shape.flavor == Flavor::kGeography ? 4326 : srid;
}

template <int D>
void put_node(ReturnSetInfo* result, const NodeSummary<D>& node, Flavor flavor, int srid,
              FmgrInfo* parse) {
  const auto [west, south, east, north] = on_the_map(node.box, flavor);
  char* text =
      psprintf("SRID=%d;POLYGON((%.17g %.17g,%.17g %.17g,%.17g %.17g,%.17g %.17g,%.17g %.17g))",
               srid, west, south, west, north, east, north, east, south, west, south);
  const Datum box = InputFunctionCall(parse, text, InvalidOid, -1);
  std::array values{
      Int64GetDatum(number(node.block)), Int64GetDatum(number(node.parent.value_or(kMetaBlock))),
      Int32GetDatum(number(node.level)), Int32GetDatum(static_cast<int32>(node.entries)),
      UInt64GetDatum(node.buffered),     box};
  std::array<bool, values.size()> nulls{false, !node.parent};
  tuplestore_putvalues(result->setResult, result->setDesc, values.data(), nulls.data());
  pfree(text);
  pfree(DatumGetPointer(box));
}

}  // namespace
}  // namespace rtreebulk::pg

RTREEBULK_SQL_FUNCTION(rtree_nodes) {
  using namespace rtreebulk;
  pg::begin_result(fcinfo);
  if (PG_ARGISNULL(0)) PG_RETURN_VOID();
  std::optional<Level> level;
  if (!PG_ARGISNULL(1)) {
    if (PG_GETARG_INT32(1) < 0) {
      ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("level must not be negative"),
              errhint("Leaves are at level 0. Pass NULL for all levels."));
    }
    level = static_cast<Level>(std::min(PG_GETARG_INT32(1), UINT8_MAX));
  }
  const pg::OpenIndex opened = pg::open_index_to_inspect(PG_GETARG_OID(0));
  auto* result = reinterpret_cast<ReturnSetInfo*>(fcinfo->resultinfo);
  Oid input = InvalidOid;
  Oid unused = InvalidOid;
  getTypeInputInfo(TupleDescAttr(result->setDesc, result->setDesc->natts - 1)->atttypid, &input,
                   &unused);
  FmgrInfo parse;
  fmgr_info(input, &parse);
  const int srid = pg::srid_of_boxes(opened);

  pg::from_server([&] {
    pg::with_dimensions(opened.shape, [&]<int D>() {
      pg::BufferStore store(opened.index);
      TreeReader<D> reader(store);
      reader.refresh();
      for (const NodeSummary<D>& node : list_nodes(reader, level)) {
        store.check_interrupts();
        pg::call_server([&] { pg::put_node(result, node, opened.shape.flavor, srid, &parse); });
      }
    });
  });
  pg::close_index(opened);
  PG_RETURN_VOID();
}
