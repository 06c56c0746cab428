// An index as its writers see it: the page store, the size of its nodes, and whole-page reads and
// writes. The functions that follow a link expect its page to be there, which holds under the
// writer lock; readers use TreeReader instead.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "rtreebulk/base/entry.h"
#include "rtreebulk/storage/page.h"
#include "rtreebulk/storage/page_store.h"

namespace rtreebulk {

// The server fills pages. Tests and experiments choose smaller nodes.
struct Limits {
  size_t leaf_entries;  // Fewer if the page is full first.
  size_t fanout;
  size_t buffer_pages;  // fanout + buffer_pages links must fit a page.
  int fillfactor = 100;
  // The most entries that packing works on at once; larger sets are first cut in place.
  size_t workspace_entries = size_t{1} << 18;
  Width width{};  // Of a wide tree.

  template <int D>
  static Limits full_pages(const Width& width = {}) {
    const size_t links = link_capacity<D>(width);
    const size_t buffer_pages = links * 5 / 16;
    return {.leaf_entries = kRunLength * kRunLength,
            .fanout = links - buffer_pages,
            .buffer_pages = buffer_pages,
            .width = width};
  }

  // The papers' m: the fewest children that a split leaves in a node.
  [[nodiscard]] size_t min_fanout() const { return std::max<size_t>(1, fanout * 2 / 5); }
};

// The metapage: the root of each shelf that has one, and the inbox, which is the part of the roots'
// buffers that writers can append to without the writer lock.
template <int D>
struct Meta {
  std::vector<Link<D>> links;
  uint16_t version = version_with_claims(D);

  void decode(const std::byte* page);
  void encode(PageImage& image) const;
  [[nodiscard]] std::optional<Link<D>> root(Shelf shelf) const;
  void set_root(Shelf shelf, const std::optional<Link<D>>& root);
};

// The page that `link` leads to, or nothing if that page has been freed.
template <int D>
std::optional<PageView<D>> follow(const Link<D>& link, const std::byte* page);

template <int D>
class Tree {
 public:
  Tree(PageStore& store, const Limits& limits) : store_(store), limits_(limits) {}

  [[nodiscard]] PageStore& store() const { return store_; }
  [[nodiscard]] const Limits& limits() const { return limits_; }

  // The same tree, but with the ids of its new pages appended to `written`.
  [[nodiscard]] Tree noting_writes(std::vector<PageId>& written) const {
    Tree tree = *this;
    tree.written_ = &written;
    return tree;
  }
  // The same tree, but with a fillfactor of 100.
  [[nodiscard]] Tree dense() const {
    Tree tree = *this;
    tree.limits_.fillfactor = 100;
    return tree;
  }

  [[nodiscard]] Meta<D> read_meta() const;
  // Applies change(Meta&) to the metapage in one atomic write.
  template <class Change>
  void update_meta(Change&& change) {
    const LockedPage page(store_, kMetaBlock, Access::kExclusive);
    Meta<D> meta;
    meta.decode(page.bytes());
    change(meta);
    PageImage image;
    meta.encode(image);
    page.overwrite(image);
  }

  // Makes sure that no release without claims can touch the index from now on. False if that needs
  // the writer lock, which is taken, and `may_wait` is false.
  bool turn_away_writers_without_claims(bool may_wait);

  // Append the items of the page that `link` leads to.
  void read(const Link<D>& link, std::vector<Entry<D>>& out) const;
  void read(const Link<D>& link, std::vector<Link<D>>& out) const;
  // As follow(), but throws LostPage for a freed page.
  static PageView<D> expect(const Link<D>& link, const std::byte* page);

  // Write one new page with the items in their order. No link leads to it yet. write_leaf() gives
  // nothing if the entries do not fit.
  std::optional<Link<D>> write_leaf(std::span<const Entry<D>> entries);
  Link<D> write_node(Level level, std::span<const Link<D>> links);

  // How many entries like these a leaf holds at most, and how many packing gives it.
  [[nodiscard]] size_t leaf_capacity(std::span<const Entry<D>> entries) const;
  [[nodiscard]] size_t leaf_target(std::span<const Entry<D>> entries) const;
  // How many entries a leaf holds, whatever they are.
  [[nodiscard]] size_t least_leaf_capacity() const {
    return std::min(limits_.leaf_entries, least_capacity<D>(limits_.width));
  }

 private:
  PageId write_new(PageImage& image);

  PageStore& store_;
  Limits limits_;
  std::vector<PageId>* written_ = nullptr;
};

}  // namespace rtreebulk
