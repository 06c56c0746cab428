#include "pg/exact/operand.h"

#include "pg/index/keys.h"
#include "pg/server/guard.h"

namespace rtreebulk::pg {

using keys_detail::bytes_of;

void Operand::read() {
  if (is_large()) {
    stored_ = store_->find(value_);
    shape_ = stored_.get();
  } else {
    std::span<const std::byte> bytes = bytes_of(value_);
    if (VARATT_IS_SHORT(value_)) {
      memcpy(&aligned_[VARHDRSZ], bytes.data(), bytes.size());
      bytes = {&aligned_[VARHDRSZ], bytes.size()};
    }
    shape_ = small_.read(bytes) ? &small_ : nullptr;
  }
  is_read_ = true;
}

std::optional<Head> Operand::head() const {
  if (!VARATT_IS_EXTENDED(value_)) return read_head(bytes_of(value_));
  varlena* slice = call_server(
      [&] { return detoast_attr_slice(const_cast<varlena*>(value_), 0, kSerializedHeadBytes); });
  const std::optional<Head> head = read_head(bytes_of(slice));
  pfree(slice);
  return head;
}

std::optional<Point> Operand::earth_point() const {
  return is_large() ? std::nullopt : read_earth_point(bytes_of(value_));
}

std::optional<DistanceBounds> distance_bounds(Operand& a, Operand& b) {
  PreparedShape* first = a.shape();
  PreparedShape* second = first != nullptr ? b.shape() : nullptr;
  if (second == nullptr || first->srid() != second->srid()) return std::nullopt;
  return distance_between(*first, *second);
}

}  // namespace rtreebulk::pg
