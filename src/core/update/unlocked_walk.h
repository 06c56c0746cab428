// A walk through all pages of an index, beside its writers.
//
// It remembers pages instead of places. A page keeps its links for life, so a subtree whose top
// page is done needs no second visit, and after a restart only new pages are read.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "rtreebulk/storage/reader.h"

namespace rtreebulk {

enum class Walked : uint8_t { kDone, kStopped, kLost };

template <int D>
class UnlockedWalk {
 public:
  explicit UnlockedWalk(PageStore& store) : reader_(store) {}

  [[nodiscard]] bool is_done(const PageId& page) const {
    return has_done(page.block) && stamp_of(page.block) == page.stamp;
  }
  // In any of its lives.
  [[nodiscard]] bool has_done(BlockNo block) const { return stamp_of(block) != 0; }
  void set_done(const PageId& page) {
    if (number(page.block) >= stamps_.size()) stamps_.resize(size_t{number(page.block)} + 1);
    stamps_[number(page.block)] = page.stamp;
  }

  // Calls on_leaf(reader, link) for each page of entries that is not done, under the links of the
  // metapage that is_wanted(link) picks. True once all of one view are done, false if it was
  // stopped.
  template <class IsWanted, class OnLeaf>
  bool run(IsWanted&& is_wanted, OnLeaf&& on_leaf) {
    for (reader_.refresh();; reader_.recover(lost_)) {
      std::vector<Link<D>> tops = reader_.tops();
      std::erase_if(tops, [&](const Link<D>& top) { return !is_wanted(top); });
      if (const Walked walked = walk(tops, on_leaf); walked != Walked::kLost) {
        return walked == Walked::kDone;
      }
    }
  }

 private:
  [[nodiscard]] uint32_t stamp_of(BlockNo block) const {
    return number(block) < stamps_.size() ? stamps_[number(block)] : 0;
  }

  template <class OnLeaf>
  Walked walk(const std::vector<Link<D>>& links, OnLeaf& on_leaf) {
    for (const Link<D>& link : links) {
      if (is_done(link.page)) continue;
      lost_ = link;
      Walked walked = Walked::kLost;
      std::vector<Link<D>> lower;
      if (link.level == kLeafLevel) {
        walked = on_leaf(reader_, link);
      } else if (reader_.visit(link, [&](const PageView<D>& page) { page.read(lower); })) {
        walked = walk(lower, on_leaf);
      }
      if (walked != Walked::kDone) return walked;
      set_done(link.page);
    }
    return Walked::kDone;
  }

  TreeReader<D> reader_;
  Link<D> lost_{};
  std::vector<uint32_t> stamps_;  // By block.
};

}  // namespace rtreebulk
