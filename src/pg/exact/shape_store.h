// Keeps large values unpacked and prepared, and drops the least recently used when memory is full.
//
// All stores of a session share one pool, of which rtreebulk.shape_cache outlasts them. A shape is
// found only by a value that the caller has read: by its bytes, or by its TOAST pointer. So nothing
// is ever invalidated, and no role gets at a row that it cannot read. These functions throw C++
// exceptions.
#pragma once

#include "pg/server/compat.h"

#include <memory>

#include "rtreebulk/geometry/prepared_shape.h"

namespace rtreebulk::pg {

// The Poll of shapes in the server.
void poll_for_interrupts();

// A store must not outlive the snapshot under which its values are read.
class ShapeStore {
 public:
  ShapeStore();
  ~ShapeStore();
  ShapeStore(const ShapeStore&) = delete;
  ShapeStore& operator=(const ShapeStore&) = delete;

  void limit_to(size_t bytes) { limit_ = bytes; }
  // For a value of this size when unpacked.
  [[nodiscard]] bool has_room_for(size_t size) const { return likely_bytes(size) <= limit_; }

  // The shapes in the pool.
  static size_t size();
  // Whether this store has unpacked more than fits.
  [[nodiscard]] bool has_overflowed() const { return unpacked_ > limit_; }

  // Null if the kernel cannot read the value, or it exceeds the limit. A shape that is in use lives
  // on until it is let go, even if the pool drops it.
  std::shared_ptr<PreparedShape> find(const varlena* value);

 private:
  // The index of the edges and the map add about a third to a value.
  static size_t likely_bytes(size_t size) { return size + size / 3; }

  uint64_t number_;
  size_t limit_ = 0;
  size_t unpacked_ = 0;
};

}  // namespace rtreebulk::pg
