#include "pg/server/heap_prefetch.h"

#include <array>

extern "C" {
#include "storage/buf_internals.h"
#include "storage/bufmgr.h"
}

namespace rtreebulk::pg {
namespace {

// Null if the block is not in the cache. By the time it is read, the buffer may hold another.
const char* cached_page(Relation heap, BlockNumber block) {
  BufferTag tag;
  compat::set_buffer_tag(tag, heap, block);
  const uint32 hash = BufTableHashCode(&tag);
  LWLock* partition = BufMappingPartitionLock(hash);
  if (!LWLockConditionalAcquire(partition, LW_SHARED)) return nullptr;
  const int id = BufTableLookup(&tag, hash);
  LWLockRelease(partition);
  if (id < 0) return nullptr;
  __builtin_prefetch(GetBufferDescriptor(id), 1);
  return static_cast<const char*>(BufferGetBlock(id + 1));
}

const volatile ItemIdData* line_pointer(const char* page, Tid tid) {
  const size_t at = SizeOfPageHeaderData + (offset_of(tid) - size_t{1}) * sizeof(ItemIdData);
  return reinterpret_cast<const volatile ItemIdData*>(page + at % BLCKSZ);
}

}  // namespace

void prefetch_rows(Relation heap, std::span<const Tid> tids) {
  if (RelationUsesLocalBuffers(heap)) return;
  const size_t count = std::min(tids.size(), kPrefetchedRows);
  std::array<const char*, kPrefetchedRows> pages;
  for (size_t i = 0; i < count; ++i) {
    const bool same_block = i > 0 && block_of(tids[i]) == block_of(tids[i - 1]);
    pages[i] = same_block ? pages[i - 1] : cached_page(heap, block_of(tids[i]));
    if (pages[i] == nullptr) continue;
    __builtin_prefetch(pages[i]);
    __builtin_prefetch(const_cast<const ItemIdData*>(line_pointer(pages[i], tids[i])));
  }
  // Without a lock a line pointer may be anything, which is harmless in a prefetch.
  for (size_t i = 0; i < count; ++i) {
    if (pages[i] == nullptr) continue;
    const char* row = pages[i] + line_pointer(pages[i], tids[i])->lp_off % BLCKSZ;
    __builtin_prefetch(row);
    __builtin_prefetch(row + 48);
  }
}

}  // namespace rtreebulk::pg
