// The core's page store on the server's buffer manager, WAL and free space map.
#pragma once

#include "pg/server/compat.h"

#include <chrono>
#include <optional>

#include "rtreebulk/storage/page_store.h"

namespace rtreebulk::pg {

// The index must stay open and locked while the store is used. Between calls it holds nothing.
class BufferStore final : public PageStore {
 public:
  // With a `ring`, all pages but the metapage pass through its buffers.
  explicit BufferStore(Relation index, BufferAccessStrategy ring = nullptr)
      : index_(index), ring_(ring) {}

  Handle lock(BlockNo block, Access access) override;
  void unlock(Handle page) noexcept override;
  void overwrite(std::span<const Change> changes) override;
  void edit(std::span<const Edit> edits) override;
  PageId write_new(PageImage& image) override;
  void release(std::span<const PageId> pages) override;
  void remember_free(BlockNo block) override;
  uint32_t block_count() override;
  bool lock_writer(bool wait) override;
  void unlock_writer() noexcept override;
  bool lock_claim(Claim claim, Access access, bool wait) override;
  void unlock_claim(Claim claim, Access access) noexcept override;
  bool should_yield() override;
  [[nodiscard]] bool may_skip_dead() const override;
  void check_interrupts() override;

  // Names the snapshot that a reader judges rows by, so that it fails once that is too old, and
  // passes over entries that are dead for it.
  void read_for(Snapshot snapshot) { snapshot_ = snapshot; }

  // While this is on, a call under the writer lock throws BrokenOff if a writer has waited long.
  struct BrokenOff {};
  void break_off_for_waiters(bool on) { breaks_off_ = on; }

  // Tells readers that VACUUM has removed its entries, before it frees their rows.
  void count_vacuum();

  // Writes block 0 of an empty fork. The init fork is logged even though its index is not.
  void create_metapage(ForkNumber fork, PageImage image);

 private:
  bool exists(BlockNumber block);
  bool has_waiters();
  void break_off_if_due();
  Buffer pin(BlockNumber block);
  Buffer lock_free_page();
  Buffer extend(ForkNumber fork);

  Relation index_;
  BufferAccessStrategy ring_;
  Snapshot snapshot_ = nullptr;
  // While the writer lock is held: since when, and when it last had no waiter.
  std::optional<std::chrono::steady_clock::time_point> locked_at_;
  std::chrono::steady_clock::time_point unwanted_at_;
  bool breaks_off_ = false;
  bool may_have_free_pages_ = true;
};

}  // namespace rtreebulk::pg
