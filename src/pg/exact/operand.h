// One argument of an exact test, which is unpacked and read only when its shape is asked for.
//
// These functions never call PostGIS. They throw C++ exceptions: for a cancel, and if memory runs
// out or a value cannot be fetched.
#pragma once

#include "pg/server/compat.h"

#include <array>
#include <memory>
#include <optional>

#include "pg/exact/shape_store.h"
#include "rtreebulk/geometry/distance.h"

extern "C" {
#include "access/detoast.h"
}

namespace rtreebulk::pg {

class Operand {
 public:
  static constexpr size_t kLargeBytes = 1024;

  // The value is not NULL, and stays until the next call. Hold a value once for all its pairs: a
  // small one is read anew each time, and a large one is looked up in the store.
  void hold(Datum value, ShapeStore& store) {
    value_ = reinterpret_cast<const varlena*>(DatumGetPointer(value));
    store_ = &store;
    is_read_ = false;
    stored_.reset();
    size_ = is_large() ? toast_raw_datum_size(value) : VARSIZE_ANY(value_);
  }

  // Null if only PostGIS can judge the value.
  PreparedShape* shape() {
    if (!is_read_) read();
    return shape_;
  }

  // Null unless the shape has been read, and is the store's.
  [[nodiscard]] const std::shared_ptr<PreparedShape>& stored() const { return stored_; }

  // Whether reading a value costs much more than reading its head. Only such values are stored.
  static bool is_large(const varlena* value) {
    return VARATT_IS_4B_U(value) ? VARSIZE(value) > kLargeBytes
                                 : VARATT_IS_EXTERNAL(value) || VARATT_IS_COMPRESSED(value);
  }
  [[nodiscard]] bool is_large() const { return is_large(value_); }
  [[nodiscard]] bool is_read() const { return is_read_; }
  // Unpacked.
  [[nodiscard]] size_t size() const { return size_; }
  [[nodiscard]] std::optional<Head> head() const;
  [[nodiscard]] std::optional<Point> earth_point() const;

 private:
  void read();

  const varlena* value_ = nullptr;
  ShapeStore* store_ = nullptr;
  size_t size_ = 0;
  bool is_read_ = false;
  PreparedShape* shape_ = nullptr;
  std::shared_ptr<PreparedShape> stored_;
  PreparedShape small_{poll_for_interrupts};
  // A value with a short header is not aligned in its row.
  alignas(double) std::array<std::byte, VARHDRSZ + VARATT_SHORT_MAX> aligned_;
};

// Bounds on PostGIS's ST_Distance and <-> of two geometries. Nothing if only PostGIS can tell, as
// for mixed SRIDs. The caller heeds `enable_exact`.
std::optional<DistanceBounds> distance_bounds(Operand& a, Operand& b);

}  // namespace rtreebulk::pg
