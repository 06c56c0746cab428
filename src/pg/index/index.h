// What the shim knows about an open rtreebulk index: its operator class and its options.
#pragma once

#include "pg/server/compat.h"

#include "pg/index/shape.h"
#include "rtreebulk/build/packer.h"
#include "rtreebulk/storage/tree.h"
#include "rtreebulk/update/insert.h"

namespace rtreebulk::pg {

// The one support function of a place is PostGIS's GiST compress function.
inline constexpr int kCompressProc = 1;
// An index scan returns up to about this many rows at a time in table order.
inline constexpr size_t kLargestBatch = 2048;

// These functions call the server unguarded.
bool is_rtreebulk(const IndexAmRoutine* method);

// Lives in the relation cache, which may drop it at any catalog access: do not keep the reference.
struct IndexCache {
  Shape shape;
  BlockNumber known_blocks;
};
IndexCache& index_cache(Relation index);
inline Shape shape_of(Relation index) { return index_cache(index).shape; }
inline Flavor flavor_of(Relation index) { return shape_of(index).flavor; }
// The type of the place, and its column in the table, which is zero for an expression.
inline Oid place_type_of(Relation index) { return index->rd_opcintype[shape_of(index).place]; }
inline AttrNumber place_column_of(Relation index) {
  return index->rd_index->indkey.values[shape_of(index).place];
}

// The same, for use where C++ objects are alive.
Shape guarded_shape_of(Relation index);
template <int D>
Flavor flavor_of_tree(Relation index) {
  return D == kWide ? guarded_shape_of(index).flavor : static_cast<Flavor>(D);
}

// Calls call.operator()<D>() for the number of axes of a place.
template <class Call>
auto with_place_axes(Flavor flavor, Call&& call) {
  if (flavor == Flavor::kGeometry2d) return call.template operator()<2>();
  if (flavor == Flavor::kGeography) return call.template operator()<3>();
  return call.template operator()<4>();
}

// Likewise for the number of axes of the index's tree, which does not tell the flavor.
template <class Call>
auto with_dimensions(const Shape& shape, Call&& call) {
  if (shape.is_wide()) return call.template operator()<kWide>();
  return with_place_axes(shape.flavor, call);
}

struct IndexOptions {
  PackOptions pack;
  int fillfactor;
  Strategy insert_strategy;
};
IndexOptions options_of(Relation index);
void register_options();
bytea* parse_options(Datum options, bool validate);

template <int D>
Limits limits_of(Relation index) {
  Limits limits = Limits::full_pages<D>(D == kWide ? guarded_shape_of(index).width : Width());
  limits.fillfactor = options_of(index).fillfactor;
  return limits;
}

// Limits for an operation whose packing may take about `memory_bytes`.
template <int D>
Limits limits_of(Relation index, size_t memory_bytes) {
  Limits limits = limits_of<D>(index);
  limits.workspace_entries = std::clamp<size_t>(
      memory_bytes / (Sorter<Entry<D>>::kBytesPerItem + sizeof(Entry<D>)), 1 << 14, 1 << 18);
  return limits;
}

inline size_t kilobytes(int setting) { return static_cast<size_t>(setting) * 1024; }

inline Tid to_tid(const ItemPointerData& pointer) {
  return make_tid(ItemPointerGetBlockNumberNoCheck(&pointer),
                  ItemPointerGetOffsetNumberNoCheck(&pointer));
}

inline ItemPointerData to_item_pointer(Tid tid) {
  ItemPointerData pointer;
  ItemPointerSet(&pointer, block_of(tid), offset_of(tid));
  return pointer;
}

[[noreturn]] void throw_invalid_tid(Tid tid);

// For a TID from an index page, which the server would trust. Throws if it can be no row's.
inline ItemPointerData row_of_entry(Tid tid) {
  if (!OffsetNumberIsValid(offset_of(tid)) || !BlockNumberIsValid(block_of(tid))) [[unlikely]] {
    throw_invalid_tid(tid);
  }
  return to_item_pointer(tid);
}

}  // namespace rtreebulk::pg
