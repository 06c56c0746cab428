// The page store in memory. It counts page accesses, enforces the lock order, can fail at a chosen
// point, and reuses a freed block at once, which is the hardest case for readers.
#pragma once

#include <cstring>
#include <deque>
#include <functional>
#include <map>
#include <stdexcept>
#include <utility>
#include <vector>

#include "require.h"
#include "rtreebulk/base/errors.h"
#include "rtreebulk/build/build.h"
#include "rtreebulk/storage/page_store.h"

namespace rtreebulk::test {

struct InjectedFailure {};
// There is only one thread, so a lock that is taken would never be given back.
struct WouldHang {};

class MemoryStore : public PageStore {
 public:
  using Page = std::array<std::byte, kPageBytes>;

  template <int D>
  void create_metapage() {
    PageImage image;
    encode_empty_index<D>(image);
    pages_.assign(1, Page{});
    put(kMetaBlock, image, 0);
  }

  Handle lock(BlockNo block, Access access) override {
    check_interrupts();
    REQUIRE(locks_held == 0 || (locks_held == 1 && holds_metapage() && block != kMetaBlock));
    const Page& page = bytes(block);
    ++reads;
    if (on_access) on_access(block, false);
    locks_.at(locks_held++) = {block, access};
    return {page.data(), static_cast<int>(number(block))};
  }

  void unlock(Handle /*page*/) noexcept override { --locks_held; }

  void overwrite(std::span<const Change> changes) override {
    before_write();
    for (const Change& change : changes) {
      const BlockNo block{static_cast<uint32_t>(change.page.id)};
      REQUIRE(holds_exclusively(0, block) || holds_exclusively(1, block));
      put(block, *change.image, header_of(change.page.bytes).stamp);
    }
  }

  void edit(std::span<const Edit> edits) override {
    before_write();
    for (const Edit& one : edits) {
      const BlockNo block{static_cast<uint32_t>(one.page.id)};
      REQUIRE(holds_exclusively(0, block) || holds_exclusively(1, block));
      for (const PageEdit::Piece& piece : one.edit->pieces()) {
        REQUIRE(piece.offset + piece.size <= kPageBytes);
        std::memcpy(bytes(block).data() + piece.offset, piece.bytes.data(), piece.size);
      }
      ++writes;
      if (on_access) on_access(block, true);
    }
  }

  PageId write_new(PageImage& image) override {
    before_write();
    while (!free_.empty() && !is_free(bytes(free_.back()).data())) free_.pop_back();
    if (free_.empty()) {
      pages_.emplace_back();
      free_.push_back(BlockNo{block_count() - 1});
    }
    const PageId id{free_.back(), header_of(bytes(free_.back()).data()).stamp + 1};
    put(id.block, image, id.stamp);
    return id;
  }

  void release(std::span<const PageId> pages) override {
    for (const PageId& id : pages) {
      check_interrupts();
      Page& page = bytes(id.block);
      if (is_free(page.data()) || header_of(page.data()).stamp != id.stamp) continue;
      before_write();
      PageImage image;
      image.set_free(id.stamp);
      page.fill(std::byte{0});
      std::memcpy(page.data(), image.bytes.data(), image.used);
      free_.push_back(id.block);
    }
  }

  void remember_free(BlockNo block) override { free_.push_back(block); }
  uint32_t block_count() override { return pages_.size(); }

  bool lock_writer(bool wait) override {
    REQUIRE(locks_held == 0);
    if (writer_locked && wait) throw WouldHang();
    return !std::exchange(writer_locked, true);
  }
  void unlock_writer() noexcept override { writer_locked = false; }
  bool should_yield() override { return yields; }
  [[nodiscard]] bool may_skip_dead() const override { return skips_dead; }
  bool lock_claim(Claim claim, Access access, bool wait) override {
    REQUIRE(locks_held == 0);
    int& holders = claims[claim];
    if (holders < 0 || (holders > 0 && access == Access::kExclusive)) {
      if (wait) throw WouldHang();
      return false;
    }
    holders += access == Access::kShared ? 1 : -1;
    return true;
  }
  void unlock_claim(Claim claim, Access /*access*/) noexcept override {
    const auto held = claims.find(claim);
    if (--held->second <= 0) claims.erase(held);
  }
  void check_interrupts() override {
    if (checks_until_interrupt-- == 0) throw InjectedFailure();
  }

  // For tests that damage a page.
  Page& bytes(BlockNo block) {
    if (number(block) >= pages_.size()) throw CorruptIndex(block, "The block does not exist.");
    return pages_[number(block)];
  }

  uint64_t reads = 0;
  uint64_t writes = 0;
  int locks_held = 0;
  bool writer_locked = false;
  bool yields = true;
  bool skips_dead = false;
  std::map<Claim, int> claims;  // How many share each, or -1 if one holds it alone.
  // If not negative, so many more writes succeed and the next throws InjectedFailure.
  int64_t writes_until_failure = -1;
  // Likewise for page locks and checks for interrupts.
  int64_t checks_until_interrupt = -1;
  // Called before each page is read and after each is written (the second argument).
  std::function<void(BlockNo, bool)> on_access;

 private:
  [[nodiscard]] bool holds_exclusively(int lock, BlockNo block) const {
    return lock < locks_held && locks_[lock] == std::pair(block, Access::kExclusive);
  }
  [[nodiscard]] bool holds_metapage() const { return holds_exclusively(0, kMetaBlock); }

  void before_write() {
    if (writes_until_failure-- == 0) throw InjectedFailure();
  }

  void put(BlockNo block, const PageImage& image, uint32_t stamp) {
    Page& page = bytes(block);
    page.fill(std::byte{0});
    std::memcpy(page.data(), image.bytes.data(), image.used);
    std::memcpy(page.data(), &stamp, sizeof stamp);
    ++writes;
    if (on_access) on_access(block, true);
  }

  std::deque<Page> pages_;
  std::vector<BlockNo> free_;
  std::array<std::pair<BlockNo, Access>, 2> locks_{};
};

class MemorySpill : public SpillFile {
 public:
  static std::unique_ptr<SpillFile> create() { return std::make_unique<MemorySpill>(); }

  uint64_t append(std::span<const std::byte> bytes) override {
    bytes_.insert(bytes_.end(), bytes.begin(), bytes.end());
    return bytes_.size() - bytes.size();
  }

  void read(uint64_t offset, std::span<std::byte> bytes) override {
    if (offset + bytes.size() > bytes_.size()) throw std::out_of_range("read beyond a spill file");
    std::memcpy(bytes.data(), bytes_.data() + offset, bytes.size());
  }

 private:
  std::vector<std::byte> bytes_;
};

}  // namespace rtreebulk::test
