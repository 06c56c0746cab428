#include "pg/exact/shape_store.h"

#include <list>
#include <string_view>
#include <unordered_map>

#include "pg/exact/settings.h"
#include "pg/index/keys.h"
#include "pg/server/guard.h"

extern "C" {
#include "access/detoast.h"
#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/toast_internals.h"
#include "utils/fmgroids.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
}

namespace rtreebulk::pg {
namespace {

std::string_view stored_bytes(const varlena* value) {
  return {reinterpret_cast<const char*>(value), VARSIZE_ANY(value)};
}

// Under one snapshot a TOAST pointer stands for one value. Later its number can be given to
// another, but not with a first chunk at the same address that the same transaction wrote.
struct FirstChunk {
  Tid tid;
  TransactionId xmin;

  bool operator==(const FirstChunk&) const = default;
};

// Calls the server unguarded. No two values in a TOAST table have one number, dead or alive.
FirstChunk first_chunk_of(const varlena* value) {
  varatt_external pointer;
  memcpy(&pointer, VARDATA_EXTERNAL(value), sizeof pointer);
  Relation chunks = table_open(pointer.va_toastrelid, AccessShareLock);
  std::array<ScanKeyData, 2> keys;
  ScanKeyInit(keys.data(), 1, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(pointer.va_valueid));
  ScanKeyInit(&keys[1], 2, BTEqualStrategyNumber, F_INT4EQ, Int32GetDatum(0));
  SysScanDesc scan =
      systable_beginscan(chunks, toast_get_valid_index(pointer.va_toastrelid, AccessShareLock),
                         true, SnapshotAny, keys.size(), keys.data());
  FirstChunk found{};
  if (HeapTuple chunk = systable_getnext(scan)) {
    found = {to_tid(chunk->t_self), HeapTupleHeaderGetRawXmin(chunk->t_data)};
  }
  systable_endscan(scan);
  table_close(chunks, AccessShareLock);
  return found;
}

struct Unpacked {
  // The memory is the caller's until the value is whole, so that an error leaves none behind.
  explicit Unpacked(const varlena* stored) {
    call_server([&] {
      memory = AllocSetContextCreate(CurrentMemoryContext, "rtreebulk shape", ALLOCSET_SMALL_SIZES);
      MemoryContext before = MemoryContextSwitchTo(memory);
      value = pg_detoast_datum_copy(const_cast<varlena*>(stored));
      MemoryContextSwitchTo(before);
      static MemoryContext all = nullptr;
      if (all == nullptr) {
        all = AllocSetContextCreate(TopMemoryContext, "rtreebulk shapes", ALLOCSET_SMALL_SIZES);
      }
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

struct Kept {
  std::string name;  // Empty if the value is its own name.
  std::shared_ptr<Unpacked> unpacked;
  size_t needs;  // Without `unpacked`, the limit at which to try again.
  FirstChunk first_chunk;
  uint64_t checked_by;  // The last store to have compared that.

  [[nodiscard]] std::string_view key() const {
    return name.empty() ? stored_bytes(unpacked->value) : name;
  }
  [[nodiscard]] size_t bytes() const {
    constexpr size_t kBookkeeping = 256;
    return kBookkeeping + name.size() + (unpacked != nullptr ? needs : 0);
  }
  [[nodiscard]] std::shared_ptr<PreparedShape> shape() const {
    return {unpacked, unpacked != nullptr ? &unpacked->shape : nullptr};
  }
};

class Pool {
 public:
  [[nodiscard]] size_t size() const { return kept_.size(); }

  // Makes it the newest.
  Kept* find(std::string_view key) {
    const auto found = by_key_.find(key);
    if (found == by_key_.end()) return nullptr;
    kept_.splice(kept_.begin(), kept_, found->second);
    return &kept_.front();
  }
  void drop_newest() { drop(kept_.begin()); }

  // Nothing is in the list that is not counted and in the table, even if memory runs out.
  const Kept& add(Kept kept) {
    std::list<Kept> added;
    added.push_back(std::move(kept));
    by_key_.emplace(added.front().key(), added.begin());
    used_ += added.front().bytes();
    kept_.splice(kept_.begin(), added);
    return kept_.front();
  }

  void make_room(size_t bytes, size_t limit) {
    while (used_ + bytes > limit && !kept_.empty()) drop(std::prev(kept_.end()));
  }

 private:
  // Only the ends of a long key are hashed. A value's box is among them.
  struct Hash {
    size_t operator()(std::string_view key) const {
      const size_t end = std::min<size_t>(key.size(), 128);
      const std::hash<std::string_view> hash;
      return hash(key.substr(0, end)) * 31 + hash(key.substr(key.size() - end));
    }
  };

  void drop(std::list<Kept>::iterator kept) {
    used_ -= kept->bytes();
    by_key_.erase(kept->key());
    kept_.erase(kept);
  }

  std::list<Kept> kept_;  // The most recently used first.
  std::unordered_map<std::string_view, std::list<Kept>::iterator, Hash> by_key_;
  size_t used_ = 0;
};

// It is never destroyed: at exit, the server's memory contexts may be gone.
Pool& pool() {
  static auto* pool = new Pool;
  return *pool;
}

uint64_t stores_made = 0;
size_t stores_alive = 0;

size_t lasting_bytes() { return kilobytes(std::min(work_mem, shape_cache_kilobytes)); }

}  // namespace

void poll_for_interrupts() {
  if (INTERRUPTS_PENDING_CONDITION()) call_server([] { CHECK_FOR_INTERRUPTS(); });
}

ShapeStore::ShapeStore() : number_(++stores_made) {
  pool().make_room(0, kilobytes(work_mem));
  ++stores_alive;
}

ShapeStore::~ShapeStore() {
  if (--stores_alive == 0) pool().make_room(0, lasting_bytes());
}

size_t ShapeStore::size() { return pool().size(); }

std::shared_ptr<PreparedShape> ShapeStore::find(const varlena* value) {
  // Any other pointer leads to memory that may hold something else the next time.
  const bool is_pointer = VARATT_IS_EXTERNAL(value);
  if (is_pointer && !VARATT_IS_EXTERNAL_ONDISK(value)) return nullptr;
  const size_t size = toast_raw_datum_size(PointerGetDatum(value));
  if (!has_room_for(size)) return nullptr;
  const std::string_view key = stored_bytes(value);
  Kept* known = pool().find(key);
  FirstChunk first_chunk = known != nullptr ? known->first_chunk : FirstChunk{};
  if (is_pointer && (known == nullptr || known->checked_by != number_)) {
    first_chunk = call_server([&] { return first_chunk_of(value); });
  }
  if (known != nullptr) {
    if (known->first_chunk == first_chunk &&
        (known->unpacked != nullptr || known->needs > limit_)) {
      known->checked_by = number_;
      return known->shape();
    }
    pool().drop_newest();
  }

  const size_t pool_limit = std::max(limit_, lasting_bytes());
  pool().make_room(likely_bytes(size), pool_limit);
  Kept kept{{}, std::make_shared<Unpacked>(value), SIZE_MAX, first_chunk, number_};
  PreparedShape& shape = kept.unpacked->shape;
  if (shape.read(keys_detail::bytes_of(kept.unpacked->value))) {
    kept.needs = MemoryContextMemAllocated(kept.unpacked->memory, false) + shape.most_bytes();
  }
  if (kept.needs > limit_) kept.unpacked.reset();
  if (kept.unpacked == nullptr || VARATT_IS_EXTENDED(value)) kept.name = key;
  unpacked_ += kept.bytes();
  pool().make_room(kept.bytes(), pool_limit);
  return pool().add(std::move(kept)).shape();
}

}  // namespace rtreebulk::pg
