#include "pg/exact/shape_store.h"

#include <array>

#include "pg/index/keys.h"
#include "pg/server/guard.h"

extern "C" {
#include "access/detoast.h"
#include "utils/memutils.h"
}

namespace rtreebulk::pg {
namespace {

std::string_view stored_bytes(const varlena* value) {
  return {reinterpret_cast<const char*>(value), VARSIZE_ANY(value)};
}

}  // namespace

void poll_for_interrupts() {
  if (INTERRUPTS_PENDING_CONDITION()) call_server([] { CHECK_FOR_INTERRUPTS(); });
}

struct ShapeStore::Unpacked {
  // The memory is the caller's until the value is whole, so that an error leaves none behind.
  explicit Unpacked(const varlena* stored) {
    call_server([&] {
      memory = AllocSetContextCreate(CurrentMemoryContext, "rtreebulk shape", ALLOCSET_SMALL_SIZES);
      MemoryContext before = MemoryContextSwitchTo(memory);
      value = pg_detoast_datum_copy(const_cast<varlena*>(stored));
      MemoryContextSwitchTo(before);
      static MemoryContext all =
          AllocSetContextCreate(TopMemoryContext, "rtreebulk shapes", ALLOCSET_SMALL_SIZES);
      MemoryContextSetParent(memory, all);
    });
  }
  ~Unpacked() { MemoryContextDelete(memory); }  // This raises no error.
  Unpacked(const Unpacked&) = delete;
  Unpacked& operator=(const Unpacked&) = delete;

  MemoryContext memory = nullptr;
  varlena* value = nullptr;
  PreparedShape shape{poll_for_interrupts};
};

std::string_view ShapeStore::Kept::key() const {
  return name.empty() ? stored_bytes(unpacked->value) : name;
}

size_t ShapeStore::Kept::bytes() const {
  constexpr size_t kBookkeeping = 256;
  return kBookkeeping + name.size() + (unpacked != nullptr ? needs : 0);
}

size_t ShapeStore::Hash::operator()(std::string_view key) const {
  const size_t end = std::min<size_t>(key.size(), 128);
  const std::hash<std::string_view> hash;
  return hash(key.substr(0, end)) * 31 + hash(key.substr(key.size() - end));
}

// It is never destroyed: at exit, the server's memory contexts may be gone.
ShapeStore& ShapeStore::of_session() {
  static auto* store = new ShapeStore;
  return *store;
}

void ShapeStore::limit_to(size_t bytes) {
  limit_ = bytes;
  make_room(0);
}

void ShapeStore::make_room(size_t bytes) {
  while (used_ + bytes > limit_ && !kept_.empty()) {
    drop(std::prev(kept_.end()));
    has_overflowed_ = true;
  }
}

void ShapeStore::drop(std::list<Kept>::iterator kept) {
  used_ -= kept->bytes();
  by_key_.erase(kept->key());
  kept_.erase(kept);
}

std::shared_ptr<PreparedShape> ShapeStore::find(const varlena* value, const RowVersion* version) {
  const auto shape_in = [](const Kept& kept) {
    return std::shared_ptr<PreparedShape>(
        kept.unpacked, kept.unpacked != nullptr ? &kept.unpacked->shape : nullptr);
  };
  // Any other pointer leads to memory that may hold something else the next time.
  if (VARATT_IS_EXTERNAL(value) && !VARATT_IS_EXTERNAL_ONDISK(value)) return nullptr;
  std::string_view key = stored_bytes(value);
  std::array<char, TOAST_POINTER_SIZE + sizeof(RowVersion)> with_version;
  if (VARATT_IS_EXTERNAL(value) && version != nullptr) {
    memcpy(with_version.data(), value, TOAST_POINTER_SIZE);
    memcpy(with_version.data() + TOAST_POINTER_SIZE, version, sizeof *version);
    key = {with_version.data(), with_version.size()};
  }
  if (const auto found = by_key_.find(key); found != by_key_.end()) {
    kept_.splice(kept_.begin(), kept_, found->second);
    const Kept& kept = kept_.front();
    if (kept.unpacked != nullptr || kept.needs > limit_) return shape_in(kept);
    drop(kept_.begin());
  }

  const size_t size = toast_raw_datum_size(PointerGetDatum(value));
  if (!has_room_for(size)) return nullptr;
  make_room(likely_bytes(size));
  Kept kept{{}, std::make_shared<Unpacked>(value), SIZE_MAX};
  PreparedShape& shape = kept.unpacked->shape;
  if (shape.read(keys_detail::bytes_of(kept.unpacked->value))) {
    kept.needs = MemoryContextMemAllocated(kept.unpacked->memory, false) + shape.most_bytes();
  }
  if (kept.needs > limit_) kept.unpacked.reset();
  if (kept.unpacked == nullptr || VARATT_IS_EXTENDED(value)) kept.name = key;
  make_room(kept.bytes());
  // Nothing is in the list that is not counted and in the table, even if memory runs out.
  std::list<Kept> added;
  added.push_back(std::move(kept));
  by_key_.emplace(added.front().key(), added.begin());
  used_ += added.front().bytes();
  kept_.splice(kept_.begin(), added);
  return shape_in(kept_.front());
}

}  // namespace rtreebulk::pg
