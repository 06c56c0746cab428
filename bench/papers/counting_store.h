// A page store that counts the transfers that a disk behind an LRU cache would see.
#pragma once

#include <cstddef>
#include <cstdint>
#include <list>
#include <span>
#include <vector>

#include "unit/memory_store.h"

namespace papers {

// A miss is one transfer, and so is writing a changed page back.
class LruCache {
 public:
  explicit LruCache(size_t pages) : capacity_(pages) {}

  void read(uint32_t block);
  void write(uint32_t block);
  // Empties the cache, and returns the transfers since the last call.
  uint64_t drain();

 private:
  struct Slot {
    std::list<uint32_t>::iterator place;
    bool cached = false;
    bool dirty = false;
  };

  bool touch(uint32_t block);
  void evict();

  size_t capacity_;
  std::list<uint32_t> recent_;
  std::vector<Slot> slots_;  // By block.
  uint64_t transfers_ = 0;
};

struct Cost {
  double uncached = 0;  // With room for only the page in use.
  double cached = 0;

  Cost operator+(const Cost& other) const {
    return {uncached + other.uncached, cached + other.cached};
  }
};

// It counts what the server does: freeing a page reads and writes it, and reusing one reads it. The
// metapage is left out, as the papers keep the root's address in memory.
class CountingStore : public rtreebulk::test::MemoryStore {
 public:
  static constexpr size_t kCachePages = 64;

  CountingStore();

  rtreebulk::PageId write_new(rtreebulk::PageImage& image) override;
  void release(std::span<const rtreebulk::PageId> pages) override;

  // Counts an access without making it.
  void count(rtreebulk::BlockNo block, bool written);
  // The cost since the last call. The next operation starts with cold caches.
  Cost take_cost();

  // Pages of entries that were replaced since take_cost(), and those of them that were new then.
  uint64_t replaced = 0;
  uint64_t replaced_again = 0;

 private:
  LruCache none_{1};
  LruCache small_{kCachePages};
  std::vector<uint64_t> written_in_;  // By block.
  uint64_t period_ = 1;
};

}  // namespace papers
