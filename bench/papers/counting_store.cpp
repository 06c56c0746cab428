#include "counting_store.h"

namespace papers {

using namespace rtreebulk;

// Makes the block the most recent. False if it was not cached.
bool LruCache::touch(uint32_t block) {
  if (block >= slots_.size()) slots_.resize(2 * size_t{block});
  Slot& slot = slots_[block];
  if (slot.cached) {
    recent_.splice(recent_.begin(), recent_, slot.place);
    return true;
  }
  if (recent_.size() == capacity_) evict();
  slot = {recent_.insert(recent_.begin(), block), true, false};
  return false;
}

void LruCache::evict() {
  Slot& slot = slots_[recent_.back()];
  transfers_ += slot.dirty ? 1 : 0;
  slot.cached = false;
  recent_.pop_back();
}

void LruCache::read(uint32_t block) {
  if (!touch(block)) ++transfers_;
}

void LruCache::write(uint32_t block) {
  touch(block);
  slots_[block].dirty = true;
}

uint64_t LruCache::drain() {
  while (!recent_.empty()) evict();
  return std::exchange(transfers_, 0);
}

CountingStore::CountingStore() {
  create_metapage<2>();
  on_access = [this](BlockNo block, bool written) { count(block, written); };
}

void CountingStore::count(BlockNo block, bool written) {
  if (block == kMetaBlock) return;
  for (LruCache* cache : {&none_, &small_}) {
    written ? cache->write(number(block)) : cache->read(number(block));
  }
}

PageId CountingStore::write_new(PageImage& image) {
  auto hook = std::exchange(on_access, {});
  const PageId id = MemoryStore::write_new(image);
  on_access = std::move(hook);
  if (id.stamp > 1) count(id.block, false);
  count(id.block, true);
  written_in_.resize(block_count());
  written_in_[number(id.block)] = period_;
  return id;
}

void CountingStore::release(std::span<const PageId> pages) {
  for (const PageId& id : pages) {
    count(id.block, false);
    count(id.block, true);
    if (header_of(bytes(id.block).data()).kind == PageKind::kInner) continue;
    ++replaced;
    replaced_again += written_in_[number(id.block)] == period_ ? 1 : 0;
  }
  MemoryStore::release(pages);
}

Cost CountingStore::take_cost() {
  ++period_;
  replaced = replaced_again = 0;
  return {static_cast<double>(none_.drain()), static_cast<double>(small_.drain())};
}

}  // namespace papers
