// The rows that a scan has found dead to all, until their entries are marked.
#pragma once

#include <algorithm>
#include <map>
#include <vector>

#include "rtreebulk/base/sorter.h"
#include "rtreebulk/storage/reader.h"

namespace rtreebulk::pg {

template <int D>
class DeadRows {
 public:
  explicit DeadRows(TreeReader<D>& reader) : reader_(reader) {}

  // For a row from one of the leaves that the reader has noted. Call mark() before it reads on.
  void add(Tid tid) { in_noted_leaves_.push_back(tid); }

  void add(Tid tid, const LeafRead& leaf) {
    constexpr size_t kMostLeaves = 64;
    by_leaf_[leaf].push_back(tid);
    if (by_leaf_.size() > kMostLeaves) mark();
  }

  void mark() {
    if (!in_noted_leaves_.empty()) mark(reader_.noted_leaves(), in_noted_leaves_);
    for (auto& [leaf, tids] : by_leaf_) mark({&leaf, 1}, tids);
    by_leaf_.clear();
  }

 private:
  void mark(std::span<const LeafRead> leaves, std::vector<Tid>& dead) {
    sort_tids(dead);
    for (const LeafRead& leaf : leaves) mark_dead<D>(reader_.store(), leaf, dead);
    dead.clear();
  }

  TreeReader<D>& reader_;
  std::vector<Tid> in_noted_leaves_;
  std::map<LeafRead, std::vector<Tid>> by_leaf_;
};

}  // namespace rtreebulk::pg
