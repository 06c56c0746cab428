// The core's page store on the server's buffer manager, WAL and free space map.
#pragma once

#include "pg/server/compat.h"

#include "rtreebulk/storage/page_store.h"

namespace rtreebulk::pg {

// The index must stay open and locked while the store is used. Between calls it holds nothing.
class BufferStore final : public PageStore {
 public:
  explicit BufferStore(Relation index) : index_(index) {}

  Handle lock(BlockNo block, Access access) override;
  void unlock(Handle page) noexcept override;
  void overwrite(std::span<const Change> changes) override;
  PageId write_new(PageImage& image) override;
  void release(std::span<const PageId> pages) override;
  void remember_free(BlockNo block) override;
  uint32_t block_count() override;
  bool lock_writer(bool wait) override;
  void unlock_writer() noexcept override;
  void check_interrupts() override;

  // Names the snapshot that a reader judges rows by, so that it fails once that is too old.
  void read_for(Snapshot snapshot) { snapshot_ = snapshot; }

  // Writes block 0 of an empty fork. The init fork is logged even though its index is not.
  void create_metapage(ForkNumber fork, const PageImage& image);

 private:
  bool exists(BlockNumber block);
  Buffer lock_free_page();
  Buffer extend(ForkNumber fork);

  Relation index_;
  Snapshot snapshot_ = nullptr;
  bool may_have_free_pages_ = true;
};

}  // namespace rtreebulk::pg
