// Keeps large values unpacked and prepared, and drops the least recently used when memory is full.
//
// A shape is found only by a value that the caller has read: by its bytes, or by its TOAST pointer.
// So nothing is ever invalidated, and no role gets at a row that it cannot read. These functions
// throw C++ exceptions.
#pragma once

#include "pg/server/compat.h"

#include <list>
#include <memory>
#include <string>
#include <string_view>
#include <unordered_map>

#include "rtreebulk/base/entry.h"
#include "rtreebulk/geometry/prepared_shape.h"

namespace rtreebulk::pg {

// Under one snapshot a TOAST pointer stands for one value. Later its number can be given to
// another, but not in a row with the same address that the same transaction wrote.
struct RowVersion {
  Tid tid;
  uint64_t xmin;
};

// The Poll of shapes in the server.
void poll_for_interrupts();

class ShapeStore {
 public:
  // The store that outlives statements. It must be given a version with each TOAST pointer.
  static ShapeStore& of_session();

  // Drops shapes until the rest fit. A shape that is in use lives on until it is let go.
  void limit_to(size_t bytes);
  // For a value of this size when unpacked.
  [[nodiscard]] bool has_room_for(size_t size) const { return likely_bytes(size) <= limit_; }

  [[nodiscard]] size_t size() const { return kept_.size(); }
  // Whether a shape has had to make room for another.
  [[nodiscard]] bool has_overflowed() const { return has_overflowed_; }

  // Null if the kernel cannot read the value, or it exceeds the limit. `version` may be null.
  std::shared_ptr<PreparedShape> find(const varlena* value, const RowVersion* version);

 private:
  struct Unpacked;
  struct Kept {
    std::string name;  // Empty if the value is its own name.
    std::shared_ptr<Unpacked> unpacked;
    size_t needs;  // Without `unpacked`, the limit at which to try again.

    [[nodiscard]] std::string_view key() const;
    [[nodiscard]] size_t bytes() const;
  };
  // Only the ends of a long key are hashed. A value's box is among them.
  struct Hash {
    size_t operator()(std::string_view key) const;
  };

  // The index of the edges and the map add about a third to a value.
  static size_t likely_bytes(size_t size) { return size + size / 3; }
  void make_room(size_t bytes);
  void drop(std::list<Kept>::iterator kept);

  std::list<Kept> kept_;  // The most recently used first.
  std::unordered_map<std::string_view, std::list<Kept>::iterator, Hash> by_key_;
  size_t limit_ = 0;
  size_t used_ = 0;
  bool has_overflowed_ = false;
};

}  // namespace rtreebulk::pg
