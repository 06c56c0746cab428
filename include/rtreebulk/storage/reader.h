// An index as a reader sees it, without waiting for any writer.
//
// Writers never move an entry in place: they write new pages and switch the metapage to them. So
// the pages that one reading of the metapage leads to hold each entry that the index had then
// exactly once, and perhaps some newer ones. A writer may free those pages at any moment, though.
// visit() then fails, and the reader calls recover() and starts again from the new tops, skipping
// what it has already reported.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "rtreebulk/storage/dead_marks.h"
#include "rtreebulk/storage/tree.h"

namespace rtreebulk {

template <int D>
class TreeReader {
 public:
  explicit TreeReader(PageStore& store) : store_(store) {}

  [[nodiscard]] PageStore& store() const { return store_; }

  // Reads the metapage. Call it after taking the snapshot that the rows are judged by; the view
  // then serves that snapshot for any number of queries.
  void refresh();
  // The links of the metapage: roots and inbox pages, each with its shelf.
  [[nodiscard]] const std::vector<Link<D>>& tops() const { return meta_.links; }
  [[nodiscard]] bool has(Shelf shelf) const;
  // How many passes VACUUM had made when the view was taken.
  [[nodiscard]] uint32_t vacuums() const { return vacuums_; }

  // Calls use(const PageView<D>&) on the link's page, under a shared lock: `use` must be brief and
  // must not visit another page. False if the page has been freed.
  template <class Use>
  [[nodiscard]] bool visit(const Link<D>& link, Use&& use) {
    ++pages_visited_;
    if (const CachedPage* copy = cached(link)) {
      use(*copy->view);
      return true;
    }
    const LockedPage page(store_, link.page.block, Access::kShared);
    std::optional<PageView<D>> view = follow(link, page.bytes());
    if (!view) return false;
    if (skips_dead_) view->hide_dead();
    if (notes_leaves_ && link.level == kLeafLevel) {
      leaves_.push_back({link.page, static_cast<uint32_t>(view->size())});
    }
    use(*view);
    if (caching_ && link.level != kLeafLevel) keep(link, *view);
    return true;
  }

  // Takes a new view after visit() failed on `lost`. Throws CorruptIndex if the last recovery was
  // for the same page, since a sound index cannot link to a page that was already gone.
  void recover(const Link<D>& lost);

  // Forgets the leaves read so far, except the last, which a search may be in the middle of. If
  // `go_on`, those that are read from now on are noted.
  void note_leaves(bool go_on = true);
  [[nodiscard]] const std::vector<LeafRead>& noted_leaves() const { return leaves_; }

  // Keeps private copies of inner nodes from now on (at most 1 MB), for callers that probe often.
  void start_caching() { caching_ = true; }
  [[nodiscard]] uint64_t pages_visited() const { return pages_visited_; }

 private:
  struct CachedPage {
    PageId id;
    std::optional<PageView<D>> view;
    alignas(8) std::array<std::byte, kPageBytes> bytes;
  };
  static constexpr size_t kCacheSlots = 127;

  [[nodiscard]] const CachedPage* cached(const Link<D>& link) const {
    if (link.level == kLeafLevel || cache_.empty()) return nullptr;
    const CachedPage* copy = cache_[number(link.page.block) % kCacheSlots].get();
    const bool hit = copy != nullptr && copy->id == link.page && copy->view->level() == link.level;
    return hit ? copy : nullptr;
  }
  void keep(const Link<D>& link, const PageView<D>& view);

  PageStore& store_;
  Meta<D> meta_;
  uint32_t vacuums_ = 0;
  bool skips_dead_ = false;
  bool notes_leaves_ = false;
  std::vector<LeafRead> leaves_;
  std::optional<PageId> last_lost_;
  bool caching_ = false;
  std::vector<std::unique_ptr<CachedPage>> cache_;
  uint64_t pages_visited_ = 0;
};

}  // namespace rtreebulk
