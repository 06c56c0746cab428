// Values that lie wholly beyond the range of floats, such as the points at infinity that a failed
// transformation leaves. They have no box in the tree, but can meet no value that has one.
#pragma once

#include "pg/server/compat.h"

#include <cfloat>

#include "pg/index/keys.h"

namespace rtreebulk::pg {

// Less than the gap between the two largest floats.
inline constexpr float kShortOfRemote = 1e30F;

// `key` is a row's; see Rows::key(). False where it cannot be told.
inline bool is_remote(Datum key) {
  const auto* stored = reinterpret_cast<const varlena*>(DatumGetPointer(key));
  if (key == 0 || VARATT_IS_EXTERNAL(stored)) return false;
  const std::span<const std::byte> bytes = keys_detail::bytes_of(stored);
  const std::optional<Key<2>> read = read_serialized<2>(bytes);
  if (!read || bytes.size() > kSearchedBytes || holds_nan<2>(bytes)) return false;
  const Box<2>& box = read->box;
  return std::max({box.lo[0], box.lo[1], -box.hi[0], -box.hi[1]}) >= FLT_MAX;
}

}  // namespace rtreebulk::pg
