#include "pg/index/buffer_store.h"

#include <vector>

#include "pg/index/edit_record.h"
#include "pg/index/index.h"
#include "pg/server/guard.h"
#include "rtreebulk/base/errors.h"

extern "C" {
#include "access/generic_xlog.h"
#include "access/xact.h"
#include "access/xloginsert.h"
#include "storage/bufmgr.h"
#include "storage/freespace.h"
#include "storage/indexfsm.h"
#include "storage/lmgr.h"
#include "storage/proc.h"
}

namespace rtreebulk::pg {
namespace {

static_assert(BLCKSZ == MAXALIGN(SizeOfPageHeaderData) + kPageBytes, "rtreebulk needs 8 kB blocks");

using Clock = std::chrono::steady_clock;

// For the writer lock. A writer that waits for deadlock_timeout has autovacuum cancelled.
std::chrono::microseconds longest_wait() {
  constexpr int kMostMilliseconds = 400;
  return std::chrono::microseconds(std::min(DeadlockTimeout, kMostMilliseconds) * 1000 / 3);
}

const std::byte* contents_of(Buffer buffer) {
  return reinterpret_cast<const std::byte*>(PageGetContents(BufferGetPage(buffer)));
}

// What lies beyond the image is the page's "hole", which WAL leaves out.
void copy_to_page(Page page, const PageImage& image) {
  auto* header = reinterpret_cast<PageHeader>(page);
  memcpy(PageGetContents(page), image.bytes.data(), image.used);
  memset(PageGetContents(page) + image.used, 0, kPageBytes - image.used);
  header->pd_lower = MAXALIGN(SizeOfPageHeaderData) + image.used;
  header->pd_upper = header->pd_special = BLCKSZ;
}

// Replaces a locked page by a full image, and lets go of it.
void write_whole(Buffer buffer, const PageImage& image, bool logged) {
  START_CRIT_SECTION();
  PageInit(BufferGetPage(buffer), BLCKSZ, 0);
  copy_to_page(BufferGetPage(buffer), image);
  MarkBufferDirty(buffer);
  if (logged) log_newpage_buffer(buffer, true);
  END_CRIT_SECTION();
  UnlockReleaseBuffer(buffer);
}

// Shown in pg_locks as a lock on a tuple of the index, which nothing else takes.
LOCKTAG tag_of(Relation index, Claim claim) {
  LOCKTAG tag;
  SET_LOCKTAG_TUPLE(tag, index->rd_lockInfo.lockRelId.dbId, index->rd_lockInfo.lockRelId.relId,
                    claim.key, static_cast<uint16>(claim.kind));
  return tag;
}

LOCKMODE mode_of(Access access) { return access == Access::kShared ? ShareLock : ExclusiveLock; }

}  // namespace

// The file never shrinks, so only a block beyond the last known size costs a system call.
bool BufferStore::exists(BlockNumber block) {
  if (block < index_cache(index_).known_blocks) return true;
  const BlockNumber blocks = RelationGetNumberOfBlocks(index_);
  index_cache(index_).known_blocks = blocks;
  return block < blocks;
}

Buffer BufferStore::pin(BlockNumber block) {
  return ReadBufferExtended(index_, MAIN_FORKNUM, block, RBM_NORMAL,
                            block == number(kMetaBlock) ? nullptr : ring_);
}

PageStore::Handle BufferStore::lock(BlockNo block, Access access) {
  break_off_if_due();
  const Buffer buffer = call_server([&]() -> Buffer {
    CHECK_FOR_INTERRUPTS();
    if (!exists(number(block))) return InvalidBuffer;
    const Buffer pinned = pin(number(block));
    prefetch(contents_of(pinned), 320);  // The header and the run table.
    LockBuffer(pinned, access == Access::kShared ? BUFFER_LOCK_SHARE : BUFFER_LOCK_EXCLUSIVE);
    compat::refuse_old_snapshot(snapshot_, index_, BufferGetPage(pinned));
    return pinned;
  });
  index_in_use = RelationGetRelid(index_);
  if (buffer == InvalidBuffer)
    throw CorruptIndex(block, "The block is beyond the end of the file.");
  return {contents_of(buffer), buffer};
}

void BufferStore::unlock(Handle page) noexcept {
  if (!server_error_in_flight()) UnlockReleaseBuffer(page.id);
}

void BufferStore::overwrite(std::span<const Change> changes) {
  call_server([&] {
    GenericXLogState* record = GenericXLogStart(index_);
    for (const Change& change : changes) {
      Page page = GenericXLogRegisterBuffer(record, change.page.id, 0);
      const uint32_t stamp = header_of(change.page.bytes).stamp;
      copy_to_page(page, *change.image);
      memcpy(PageGetContents(page), &stamp, sizeof stamp);
    }
    GenericXLogFinish(record);
  });
}

void BufferStore::edit(std::span<const Edit> edits) {
  call_server([&] { apply_edits(index_, edits); });
}

// The free space map is only a hint: the page itself says whether it is free. The caller may hold
// page locks, so this never waits for one; VACUUM finds a page again that is passed over here.
Buffer BufferStore::lock_free_page() {
  while (may_have_free_pages_) {
    const BlockNumber block = GetFreeIndexPage(index_);
    if (block == InvalidBlockNumber) break;
    if (block == number(kMetaBlock) || !exists(block)) continue;
    const Buffer buffer = pin(block);
    if (ConditionalLockBuffer(buffer)) {
      if (is_free(contents_of(buffer))) return buffer;
      LockBuffer(buffer, BUFFER_LOCK_UNLOCK);
    }
    ReleaseBuffer(buffer);
  }
  may_have_free_pages_ = false;
  return extend(MAIN_FORKNUM);
}

// RELATION_IS_LOCAL does not excuse the lock, since parallel workers share a new index.
Buffer BufferStore::extend(ForkNumber fork) {
  const bool shared = !RelationUsesLocalBuffers(index_);
  if (shared) LockRelationForExtension(index_, ExclusiveLock);
  const Buffer buffer = ReadBufferExtended(index_, fork, P_NEW, RBM_ZERO_AND_LOCK, ring_);
  if (shared) UnlockRelationForExtension(index_, ExclusiveLock);
  return buffer;
}

PageId BufferStore::write_new(PageImage& image) {
  break_off_if_due();
  return call_server([&] {
    CHECK_FOR_INTERRUPTS();
    const Buffer buffer = lock_free_page();
    // No page has stamp 0, also after the count wraps.
    const PageId id{BlockNo{BufferGetBlockNumber(buffer)},
                    std::max(1U, header_of(contents_of(buffer)).stamp + 1)};
    image.set_stamp(id.stamp);
    write_whole(buffer, image, RelationNeedsWAL(index_));
    return id;
  });
}

void BufferStore::release(std::span<const PageId> pages) {
  std::vector<PageId> ordered(pages.begin(), pages.end());
  std::ranges::sort(ordered);
  PageImage image;
  for (const PageId& id : ordered) {
    const Handle page = lock(id.block, Access::kExclusive);
    if (header_of(page.bytes).stamp != id.stamp || is_free(page.bytes)) {
      unlock(page);
      continue;
    }
    image.set_free(id.stamp);
    call_server([&] {
      write_whole(page.id, image, RelationNeedsWAL(index_));
      RecordFreeIndexPage(index_, number(id.block));
    });
  }
  // A search starts at the map's upper levels, which must be told, once for each stretch of blocks.
  constexpr BlockNumber kStretch = 4096;
  call_server([&] {
    BlockNumber told_until = 0;
    for (const PageId& id : ordered) {
      if (number(id.block) < told_until) continue;
      told_until = std::min(number(id.block) + kStretch - 1, number(ordered.back().block)) + 1;
      FreeSpaceMapVacuumRange(index_, number(id.block), told_until);
    }
  });
  may_have_free_pages_ = true;
}

void BufferStore::remember_free(BlockNo block) {
  call_server([&] { RecordFreeIndexPage(index_, number(block)); });
}

uint32_t BufferStore::block_count() {
  return call_server([&] { return RelationGetNumberOfBlocks(index_); });
}

// A heavyweight lock: waiting for it can be cancelled, shows in pg_locks and takes part in deadlock
// detection.
bool BufferStore::lock_writer(bool wait) {
  const bool locked = call_server([&] {
    // Filling the cache later would take catalog locks, which must not come after this one.
    index_cache(index_);
    if (!wait) return ConditionalLockPage(index_, number(kMetaBlock), ExclusiveLock);
    LockPage(index_, number(kMetaBlock), ExclusiveLock);
    return true;
  });
  if (locked) locked_at_ = unwanted_at_ = Clock::now();
  return locked;
}

bool BufferStore::has_waiters() {
  const LockRelId& id = index_->rd_lockInfo.lockRelId;
  LOCKTAG tag;
  SET_LOCKTAG_PAGE(tag, id.dbId, id.relId, number(kMetaBlock));
  return call_server([&] { return LockHasWaiters(&tag, ExclusiveLock, false); });
}

// Writing out what a step has found takes a few times as long as finding it.
bool BufferStore::should_yield() {
  const auto held = Clock::now() - locked_at_.value_or(Clock::now());
  return held * 4 >= longest_wait() || (held * 16 >= longest_wait() && has_waiters());
}

void BufferStore::break_off_if_due() {
  if (!breaks_off_ || !locked_at_) return;
  if (!has_waiters()) unwanted_at_ = Clock::now();
  if (Clock::now() - unwanted_at_ >= longest_wait()) throw BrokenOff();
}

// The primary marks rows that are dead for its own transactions.
bool BufferStore::may_skip_dead() const {
  return snapshot_ != nullptr && !snapshot_->takenDuringRecovery &&
         !TransactionStartedDuringRecovery();
}

void BufferStore::count_vacuum() {
  const LockedPage metapage(*this, kMetaBlock, Access::kExclusive);
  const uint32_t vacuums = std::max(1U, vacuums_of(metapage.bytes()) + 1);
  call_server([&] {
    GenericXLogState* record = GenericXLogStart(index_);
    Page page = GenericXLogRegisterBuffer(record, metapage.handle().id, 0);
    memcpy(PageGetContents(page), &vacuums, sizeof vacuums);
    GenericXLogFinish(record);
  });
}

void BufferStore::unlock_writer() noexcept {
  locked_at_.reset();
  if (!server_error_in_flight()) UnlockPage(index_, number(kMetaBlock), ExclusiveLock);
}

bool BufferStore::lock_claim(Claim claim, Access access, bool wait) {
  return call_server([&] {
    index_cache(index_);
    const LOCKTAG tag = tag_of(index_, claim);
    return LockAcquire(&tag, mode_of(access), false, !wait) != LOCKACQUIRE_NOT_AVAIL;
  });
}

void BufferStore::unlock_claim(Claim claim, Access access) noexcept {
  const LOCKTAG tag = tag_of(index_, claim);
  if (!server_error_in_flight()) LockRelease(&tag, mode_of(access), false);
}

void BufferStore::check_interrupts() {
  break_off_if_due();
  if (INTERRUPTS_PENDING_CONDITION()) call_server([] { CHECK_FOR_INTERRUPTS(); });
}

void BufferStore::create_metapage(ForkNumber fork, PageImage image) {
  image.set_stamp(1);  // See VacuumInterlock::vouch().
  call_server(
      [&] { write_whole(extend(fork), image, fork == INIT_FORKNUM || RelationNeedsWAL(index_)); });
}

}  // namespace rtreebulk::pg
