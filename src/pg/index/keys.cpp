#include "pg/index/keys.h"

#include <cfloat>

#include "pg/index/column_keys.h"
#include "pg/server/guard.h"

extern "C" {
#include "access/detoast.h"
#include "access/genam.h"
#include "access/gist.h"
}

namespace rtreebulk::pg {
namespace {

// The bounds that PostGIS's GiST compress function gives, low and high for each axis in turn.
struct Compressed {
  std::array<float, size_t{2} * kPlaceAxes> bounds;
  size_t axes;
};

Compressed compress(Relation index, Datum value, bool has_length_word) {
  GISTENTRY entry;
  gistentryinit(entry, value, index, nullptr, 0, true);
  const auto column = static_cast<AttrNumber>(shape_of(index).place + 1);
  auto* result = reinterpret_cast<GISTENTRY*>(DatumGetPointer(
      FunctionCall1(index_getprocinfo(index, column, kCompressProc), PointerGetDatum(&entry))));
  char* key = DatumGetPointer(result->key);
  pfree(result);
  Compressed compressed{};
  // PostGIS 3.5 gives no key for a value without points that it does not count as EMPTY.
  if (key == nullptr) return compressed;
  const size_t bytes = has_length_word ? VARSIZE(key) - VARHDRSZ : sizeof(Box<2>);
  compressed.axes = std::min(bytes, sizeof compressed.bounds) / (2 * sizeof(float));
  memcpy(compressed.bounds.data(), has_length_word ? VARDATA(key) : key,
         compressed.axes * 2 * sizeof(float));
  pfree(key);
  return compressed;
}

template <int D>
Key<D> ask_postgis(Relation index, Datum value) {
  const Compressed compressed = call_server([&] { return compress(index, value, D > 2); });
  Box<D> box;
  for (size_t d = 0; d < D; ++d) {
    box.lo[d] = d < compressed.axes ? compressed.bounds[2 * d] : -FLT_MAX;
    box.hi[d] = d < compressed.axes ? compressed.bounds[2 * d + 1] : FLT_MAX;
  }
  // In two dimensions NaN marks EMPTY. In more, EMPTY cannot be told from infinite: both lack axes.
  Key<D> key = classify(box);
  if (D == 2 && std::isnan(box.lo[0])) key.shelf = Shelf::kEmpty;
  // The function has replaced unusual bounds, so they say nothing about the value.
  if (key.shelf != Shelf::kRegular) key.box.lo.fill(std::numeric_limits<float>::quiet_NaN());
  return key;
}

Key<kWide> wide_key_of(Relation index, Flavor flavor, Datum value) {
  return with_place_axes(flavor, [&]<int D>() {
    const Key<D> place = key_of<D>(index, value);
    Key<kWide> key{place.shelf, Box<kWide>::everything()};
    std::ranges::copy(place.box.lo, key.box.lo.begin());
    std::ranges::copy(place.box.hi, key.box.hi.begin());
    return key;
  });
}

}  // namespace

template <int D>
Key<D> keys_detail::read_slowly(Relation index, Datum value) {
  auto* stored = reinterpret_cast<varlena*>(DatumGetPointer(value));
  // The key must not depend on how the value is stored, so a small one is always seen whole.
  const bool is_small = toast_raw_datum_size(value) - VARHDRSZ <= kSearchedBytes;
  const bool is_toasted = VARATT_IS_EXTERNAL(stored) || VARATT_IS_COMPRESSED(stored);
  varlena* head = !is_toasted ? stored : call_server([&] {
    return detoast_attr_slice(stored, 0, is_small ? kSearchedBytes : kSerializedHeadBytes);
  });
  const std::optional<Key<D>> read = read_serialized<D>(bytes_of(head));
  const bool has_nan = is_small && holds_nan<D>(bytes_of(head));
  if (is_toasted) pfree(head);
  Key<D> key = read ? *read : ask_postgis<D>(index, value);
  if (has_nan && key.shelf == Shelf::kRegular) key.shelf = Shelf::kIrregular;
  return key;
}

Box<2> keys_detail::box_of_vertices(Datum geometry) {
  auto* stored = reinterpret_cast<varlena*>(DatumGetPointer(geometry));
  varlena* whole = call_server([&] { return pg_detoast_datum_packed(stored); });
  const Box<2> box = rtreebulk::box_of_vertices(bytes_of(whole));
  if (whole != stored) pfree(whole);
  return box;
}

#define INSTANTIATE(D) template Key<D> keys_detail::read_slowly<D>(Relation, Datum);
RTREEBULK_FOR_PLACES(INSTANTIATE)

template <>
Key<kWide> key_of<kWide>(Relation index, Datum value) {
  return wide_key_of(index, flavor_of_tree<kWide>(index), value);
}

template <>
Row<kWide> row_of<kWide>(Relation index, const Datum* values, const bool* isnull,
                         const ItemPointerData& pointer) {
  const Shape shape = guarded_shape_of(index);
  Row<kWide> row{Shelf::kNull, boxless_entry<kWide>(to_tid(pointer))};
  if (!isnull[shape.place]) {
    const Key<kWide> key = wide_key_of(index, shape.flavor, values[shape.place]);
    row.shelf = key.shelf;
    if (key.shelf == Shelf::kRegular) row.entry.box = key.box;
  }
  put_other_columns(shape, values, isnull, row.entry);
  return row;
}

// The SRID is a signed number of 21 bits, in the first three bytes of every version.
int32_t srid_of(Datum value) {
  varlena* head = detoast_attr_slice(reinterpret_cast<varlena*>(DatumGetPointer(value)), 0, 3);
  const auto* bytes = reinterpret_cast<const uint8_t*>(VARDATA_ANY(head));
  const uint32_t bits = uint32_t{bytes[0]} << 16 | uint32_t{bytes[1]} << 8 | bytes[2];
  pfree(head);
  return static_cast<int32_t>(bits << 11) >> 11;
}

SamplePoint::SamplePoint() {
  SET_VARSIZE(varlena_header_.data(), sizeof *this - sizeof coordinates_);
}

SamplePoint::SamplePoint(double x, double y, int32_t srid, bool geodetic)
    : srid_and_flags_{static_cast<uint8_t>(srid >> 16 & 0x1F), static_cast<uint8_t>(srid >> 8),
                      static_cast<uint8_t>(srid), static_cast<uint8_t>(geodetic ? 0x48 : 0x40)},
      points_(1),
      coordinates_{x, y} {
  SET_VARSIZE(varlena_header_.data(), sizeof *this);
}

}  // namespace rtreebulk::pg
