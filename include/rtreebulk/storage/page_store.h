// Where the pages live: the server's buffer manager, or memory in tests.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "rtreebulk/base/entry.h"
#include "rtreebulk/storage/page.h"
#include "rtreebulk/storage/page_edit.h"

namespace rtreebulk {

enum class Access : uint8_t { kShared, kExclusive };

// The name of a lock between writers that work outside the writer lock. None is waited for under
// the writer lock, and none but the staging claim is held while waiting for another.
struct Claim {
  enum class Kind : uint8_t { kStaging, kInbox, kNode };
  Kind kind;
  uint32_t key;

  auto operator<=>(const Claim&) const = default;
};
// Shared by the writers that have pages under way outside the writer lock. Whoever holds it alone
// knows that there are no such pages, and that nobody is copying a leaf.
inline constexpr Claim kStagingClaim{Claim::Kind::kStaging, 0};

// Any call but those that unlock may throw. Writes become durable in the order of the calls, and
// each is atomic.
class PageStore {
 public:
  struct Handle {
    const std::byte* bytes;
    int id;
  };
  struct Change {
    Handle page;  // Locked exclusively.
    const PageImage* image;
  };
  struct Edit {
    Handle page;  // Locked exclusively.
    const PageEdit* edit;
  };

  virtual ~PageStore() = default;

  // Throws CorruptIndex if there is no such block.
  virtual Handle lock(BlockNo block, Access access) = 0;
  virtual void unlock(Handle page) noexcept = 0;
  // Replaces up to four pages at once. Each keeps its stamp.
  virtual void overwrite(std::span<const Change> changes) = 0;
  // Changes a few bytes of one or two pages at once.
  virtual void edit(std::span<const Edit> edits) = 0;

  // Stores `image` in a free or new block, under the block's next stamp. Outside a build, the
  // caller holds the writer lock, the staging claim or the metapage's exclusive lock until it has
  // linked the page.
  virtual PageId write_new(PageImage& image) = 0;
  // Frees pages that no link leads to any more. One that has moved on to another stamp is left.
  virtual void release(std::span<const PageId> pages) = 0;
  // Offers a block that is already free for reuse, in case the store has forgotten it.
  virtual void remember_free(BlockNo block) = 0;
  virtual uint32_t block_count() = 0;

  // One writer at a time restructures the index. Readers ignore this lock.
  virtual bool lock_writer(bool wait) = 0;
  virtual void unlock_writer() noexcept = 0;
  virtual bool lock_claim(Claim claim, Access access, bool wait) = 0;
  virtual void unlock_claim(Claim claim, Access access) noexcept = 0;
  // Whether a long task that holds the lock should end its step as soon as it has made progress.
  virtual bool should_yield() { return true; }

  // Whether a row that the marks call dead is dead for this reader. On a standby it need not be.
  [[nodiscard]] virtual bool may_skip_dead() const { return false; }

  // Throws if the caller was asked to stop. lock() does this too.
  virtual void check_interrupts() = 0;
};

// Only a writer that holds the metapage may lock a second page.
class LockedPage {
 public:
  LockedPage(PageStore& store, BlockNo block, Access access)
      : store_(store), handle_(store.lock(block, access)) {}
  ~LockedPage() { store_.unlock(handle_); }
  LockedPage(const LockedPage&) = delete;
  LockedPage& operator=(const LockedPage&) = delete;

  [[nodiscard]] const std::byte* bytes() const { return handle_.bytes; }
  [[nodiscard]] PageStore::Handle handle() const { return handle_; }

  void overwrite(const PageImage& image) const {
    const PageStore::Change change{handle_, &image};
    store_.overwrite({&change, 1});
  }
  void edit(const PageEdit& edit) const {
    const PageStore::Edit one{handle_, &edit};
    store_.edit({&one, 1});
  }

 private:
  PageStore& store_;
  PageStore::Handle handle_;
};

class WriterLock {
 public:
  explicit WriterLock(PageStore& store, bool wait = true)
      : store_(store), held_(store.lock_writer(wait)) {}
  ~WriterLock() {
    if (held_) store_.unlock_writer();
  }
  WriterLock(const WriterLock&) = delete;
  WriterLock& operator=(const WriterLock&) = delete;

  [[nodiscard]] bool held() const { return held_; }
  void wait() { held_ = held_ || store_.lock_writer(true); }

 private:
  PageStore& store_;
  bool held_;
};

inline bool writer_lock_is_free(PageStore& store) { return WriterLock(store, false).held(); }

class ClaimLock {
 public:
  ClaimLock(PageStore& store, Claim claim, Access access, bool wait = true)
      : store_(store),
        claim_(claim),
        access_(access),
        held_(store.lock_claim(claim, access, wait)) {}
  ~ClaimLock() {
    if (held_) store_.unlock_claim(claim_, access_);
  }
  ClaimLock(const ClaimLock&) = delete;
  ClaimLock& operator=(const ClaimLock&) = delete;

  [[nodiscard]] bool held() const { return held_; }
  [[nodiscard]] Claim claim() const { return claim_; }

 private:
  PageStore& store_;
  Claim claim_;
  Access access_;
  bool held_;
};

// Returns after a moment at which nobody held the claim.
inline void wait_for(PageStore& store, Claim claim) {
  const ClaimLock lock(store, claim, Access::kExclusive);
}

}  // namespace rtreebulk
