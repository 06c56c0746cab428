#include "pg/index/extent.h"

#include <numbers>

#include "pg/index/buffer_store.h"
#include "pg/server/guard.h"
#include "rtreebulk/storage/reader.h"

extern "C" {
#include "utils/lsyscache.h"
}

namespace rtreebulk::pg {

Rectangle on_the_globe(const Box<3>& box) {
  constexpr double kDegrees = 180 / std::numbers::pi;
  const auto latitude = [](double z) { return std::asin(std::clamp(z, -1.0, 1.0)) * kDegrees; };
  Rectangle result{-180, latitude(box.lo[2]), 180, latitude(box.hi[2])};
  const bool meets_longitude_180 = box.lo[0] <= 0 && box.lo[1] <= 0 && box.hi[1] >= 0;
  if (meets_longitude_180) return result;
  std::swap(result.west, result.east);
  for (const double x : {box.lo[0], box.hi[0]}) {
    for (const double y : {box.lo[1], box.hi[1]}) {
      result.west = std::min(result.west, std::atan2(y, x) * kDegrees);
      result.east = std::max(result.east, std::atan2(y, x) * kDegrees);
    }
  }
  return result;
}

std::optional<Rectangle> extent_of(Relation index) {
  const Shape shape = shape_of(index);
  return from_server([&] {
    return with_dimensions(shape, [&]<int D>() {
      BufferStore store(index);
      TreeReader<D> reader(store);
      reader.refresh();
      std::optional<Rectangle> extent;
      for (const Link<D>& top : reader.tops()) {
        if (top.shelf != Shelf::kRegular) continue;
        const Rectangle part = on_the_map(top.box, shape.flavor);
        extent = part.with(extent.value_or(part));
      }
      return extent;
    });
  });
}

Datum return_extent(FunctionCallInfo fcinfo, const std::optional<Rectangle>& extent) {
  if (!extent) PG_RETURN_NULL();
  Oid input = InvalidOid;
  Oid unused = InvalidOid;
  getTypeInputInfo(get_func_rettype(fcinfo->flinfo->fn_oid), &input, &unused);
  char* text = psprintf("BOX(%.17g %.17g,%.17g %.17g)", extent->west, extent->south, extent->east,
                        extent->north);
  fcinfo->isnull = false;
  return OidInputFunctionCall(input, text, InvalidOid, -1);
}

}  // namespace rtreebulk::pg
