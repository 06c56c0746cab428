#include "pg/join/rows.h"

#include "pg/server/guard.h"

extern "C" {
#include "access/detoast.h"
#include "utils/datum.h"
#include "utils/expandeddatum.h"
#include "utils/memutils.h"
}

namespace rtreebulk::pg {

Rows::Rows(std::vector<ColumnType> types, size_t bytes)
    : types_(std::move(types)), bytes_(bytes), memory_(call_server([] {
        return AllocSetContextCreate(CurrentMemoryContext, "rtreebulk join rows",
                                     ALLOCSET_DEFAULT_SIZES);
      })) {}

size_t Rows::capacity(size_t overhead) const {
  const size_t fixed = overhead + sizeof(uint32_t) + (width() + 1) * (sizeof(Datum) + 1);
  const size_t copied = held_ > 0 ? used_ / held_ : earlier_bytes_per_row_;
  // Copied values get half of the memory at most. Their sizes vary, so some room is left.
  return std::max<size_t>(1, std::min(bytes_ / (fixed + copied), bytes_ * 2 / 5 / (copied + 1)));
}

void Rows::renumber(size_t count) {
  release_values();
  states_.assign(count, State::kAbsent);
  if (count <= keys_.size()) return;
  values_ = std::vector<Datum>();
  values_.resize(count * width());
  nulls_.resize(count * width());
  keys_ = std::vector<Datum>();
  keys_.resize(count);
  bulks_.resize(count);
}

void Rows::evict() {
  release_values();
  std::ranges::replace(states_, State::kHeld, State::kAbsent);
}

void Rows::release_values() {
  if (held_ > 0) earlier_bytes_per_row_ = used_ / held_;
  if (used_ > 0) call_server([&] { MemoryContextReset(memory_); });
  free_bytes_ = used_ = held_ = key_bytes_ = keys_set_ = 0;
  largest_bulk_ = 0;
}

// Most values are small, and the server would round each up and give it a header.
char* Rows::allocate(size_t size) {
  constexpr size_t kBlockBytes = 16384;
  size = MAXALIGN(size);
  used_ += size;
  if (size > kBlockBytes / 8) return static_cast<char*>(MemoryContextAlloc(memory_, size));
  if (size > free_bytes_) {
    free_ = static_cast<char*>(MemoryContextAlloc(memory_, kBlockBytes));
    free_bytes_ = kBlockBytes;
  }
  free_bytes_ -= size;
  return std::exchange(free_, free_ + size);
}

Datum Rows::copy(uint32_t row, Datum value, ColumnType type) {
  const char* from = DatumGetPointer(value);
  if (type.length == -1 && VARATT_IS_EXTERNAL(from) && !VARATT_IS_EXTERNAL_ONDISK(from)) {
    // It points at memory that will not last.
    varlena* flat = detoast_external_attr(reinterpret_cast<varlena*>(DatumGetPointer(value)));
    const Datum copied = copy(row, PointerGetDatum(flat), type);
    pfree(flat);
    return copied;
  }
  const size_t size = datumGetSize(value, false, type.length);
  const bool is_packed =
      type.length == -1 && (VARATT_IS_EXTERNAL(from) || VARATT_IS_COMPRESSED(from));
  set_bulk(row, std::max<size_t>(bulks_[row], is_packed ? toast_raw_datum_size(value) : size));
  return PointerGetDatum(memcpy(allocate(size), from, size));
}

// PostGIS would unpack a short or compressed value again for every pair. One that is stored out of
// line stays there, since PostGIS keeps the last of those itself.
void Rows::set_key(uint32_t row, Datum value, bool isnull) {
  keys_[row] = 0;
  if (isnull) return;
  auto* stored = reinterpret_cast<varlena*>(DatumGetPointer(value));
  ++keys_set_;
  if (VARATT_IS_EXTERNAL(stored)) {
    keys_[row] = copy(row, value, {-1, false});
    set_bulk(row, toast_raw_datum_size(value));
    key_bytes_ += bulk(row);
    return;
  }
  varlena* plain = VARATT_IS_COMPRESSED(stored) ? detoast_attr(stored) : stored;
  const size_t size = VARSIZE_ANY_EXHDR(plain);
  char* copied = allocate(VARHDRSZ + size);
  SET_VARSIZE(copied, VARHDRSZ + size);
  memcpy(VARDATA(copied), VARDATA_ANY(plain), size);
  if (plain != stored) pfree(plain);
  keys_[row] = PointerGetDatum(copied);
  set_bulk(row, size);
  key_bytes_ += size;
}

// Its memory counts from now on.
void Rows::set_packed_key(uint32_t row, Datum value, bool isnull) {
  if (isnull || !VARATT_IS_COMPRESSED(DatumGetPointer(value))) return set_key(row, value, isnull);
  keys_[row] = copy(row, value, {-1, false});
  used_ += toast_raw_datum_size(value);
}

void Rows::unpack_key(uint32_t row) {
  const Datum packed = keys_[row];
  if (packed == 0 || !VARATT_IS_COMPRESSED(DatumGetPointer(packed))) return;
  used_ -= toast_raw_datum_size(packed);
  set_key(row, packed, false);
}

}  // namespace rtreebulk::pg
