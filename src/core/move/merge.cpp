#include "rtreebulk/move/merge.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "core/build/split.h"
#include "core/move/merge_criteria.h"
#include "rtreebulk/base/sample.h"
#include "rtreebulk/update/draft.h"

namespace rtreebulk {
namespace {

// A leaf is judged by so many of its entries.
constexpr size_t kJudgedEntries = 64;

template <int D>
class TreeMerging {
 public:
  TreeMerging(Tree<D>& receiving, const Tree<D>& giving, const TidMap& moved, size_t queue_bytes,
              Stragglers stragglers)
      : receiving_(receiving),
        giving_(giving),
        moved_(moved),
        stragglers_(stragglers),
        // Each node on a path holds a queue, in vectors that may be half empty.
        queue_limit_(std::max<size_t>(1, queue_bytes / 4 / sizeof(Entry<D>))) {}

  // Figure 3. The roles are given, so a receiving tree that is the lower one is raised.
  MergeCounts run() {
    for (const Link<D>& top : giving_.read_meta().links) {
      if (top.shelf == Shelf::kRegular) waiting_.push_back(top);
    }
    while (!waiting_.empty()) {
      Draft<D> draft(receiving_, Shelf::kRegular);
      draft.raise_root(std::ranges::max(waiting_, {}, &Link<D>::level).level);
      insert_tree(draft, draft.root(), {.subtrees = std::exchange(waiting_, {})});
      draft.publish();
    }
    return counts_;
  }

 private:
  using Links = std::vector<Link<D>>;
  using Entries = std::vector<Entry<D>>;

  // Its subtrees are pages of the giving tree; a link that is not a child's marks one that must be
  // decomposed. Its entries have their new TIDs.
  struct InsertionQueue {
    Links subtrees{};
    Entries entries{};
  };

  // What the top page of a subtree holds.
  struct Contents {
    Links links;
    Entries entries;
    bool is_thin;  // The paper's "fewer than m entries".
  };

  // Where one node sends the items of its insertion queue.
  struct Destinations {
    std::optional<MergeCriteria<D>> criteria;  // Unless the node has no children.
    std::vector<InsertionQueue> children;
    Links local;  // Copies, ready to become children.
  };

  // Figure 2.
  void insert_tree(Draft<D>& draft, InnerNode<D>& node, InsertionQueue queue) {
    Destinations to;
    if (!node.children.empty()) to.criteria.emplace(node.children);
    if (node.level != kTwigLevel) to.children.resize(node.children.size());

    const size_t limit = queue.entries.size() + queue_limit_;
    for (size_t handled = 0; !queue.subtrees.empty() && queue.entries.size() + handled < limit;
         ++handled) {
      const Link<D> subtree = queue.subtrees.back();
      queue.subtrees.pop_back();
      place(draft, node, subtree, queue, to);
    }
    waiting_.insert(waiting_.end(), queue.subtrees.begin(), queue.subtrees.end());

    if (node.level == kTwigLevel) {
      add_to_twig<D>(draft, node, queue.entries, stragglers_);
    } else if (node.children.empty()) {
      draft.packer().pack(queue.entries, below(node.level), to.local);
    } else {
      const std::vector<size_t> starts = to.criteria->router().distribute(std::span(queue.entries));
      for (size_t i = 0; i < to.children.size(); ++i) {
        InsertionQueue& share = to.children[i];
        share.entries.assign(queue.entries.data() + starts[i],
                             queue.entries.data() + starts[i + 1]);
        if (share.entries.empty() && share.subtrees.empty()) continue;
        draft.descend(node, i,
                      [&](InnerNode<D>& child) { insert_tree(draft, child, std::move(share)); });
        draft.publish_if_due();
      }
    }
    if (!to.local.empty()) node.add_children(to.local);
  }

  void place(Draft<D>& draft, const InnerNode<D>& node, const Link<D>& subtree,
             InsertionQueue& queue, Destinations& to) {
    const bool may_stay_whole = subtree.role == Role::kChild && subtree.level < node.level;
    const bool belongs_here = above(subtree.level) == node.level;
    const auto send_down = [&] {
      to.children[to.criteria->router().route(subtree.box)].subtrees.push_back(subtree);
    };
    if (may_stay_whole && !belongs_here && to.criteria && to.criteria->fits_a_child(subtree.box)) {
      send_down();
      return;
    }
    Contents contents = read(subtree);
    if (may_stay_whole && !contents.is_thin) {
      if (belongs_here && (!to.criteria || to.criteria->meets_no_child(subtree.box) ||
                           to.criteria->overlap_criterion(subtree.box, spread(contents, to)))) {
        const size_t before = to.local.size();
        copy(draft, subtree, contents, to.local);
        counts_.subtrees_grafted += to.local.size() > before ? 1 : 0;
        return;
      }
      if (!belongs_here && !to.criteria) {
        // Only a thin parent leaves such a subtree in an empty tree, whose root can then be lower.
        waiting_.push_back(subtree);
        return;
      }
      if (!belongs_here && to.criteria->area_criterion(subtree.box, spread(contents, to))) {
        send_down();
        return;
      }
    }
    const bool has_items = !contents.links.empty() || !contents.entries.empty();
    counts_.subtrees_decomposed += subtree.role == Role::kChild && has_items ? 1 : 0;
    counts_.entries_inserted += contents.entries.size();
    note_arrival(contents.entries);
    queue.entries.insert(queue.entries.end(), contents.entries.begin(), contents.entries.end());
    queue.subtrees.insert(queue.subtrees.end(), contents.links.begin(), contents.links.end());
  }

  static std::vector<Box<D>> spread(const Contents& contents, const Destinations& to) {
    if (contents.entries.empty()) return to.criteria->template spread<Link<D>>(contents.links);
    return to.criteria->template spread<Entry<D>>(
        sample_of<Entry<D>>(contents.entries, kJudgedEntries));
  }

  [[nodiscard]] Contents read(const Link<D>& subtree) const {
    Contents contents{};
    if (subtree.level != kLeafLevel) {
      giving_.read(subtree, contents.links);
      contents.is_thin = contents.links.size() < receiving_.limits().min_fanout();
      return contents;
    }
    Entries& entries = contents.entries;
    giving_.read(subtree, entries);
    const size_t stored = entries.size();
    size_t kept = 0;
    for (Entry<D> entry : entries) {
      const bool has_moved = moved_.translate(entry.tid);
      entries[kept] = entry;
      kept += has_moved ? 1 : 0;
    }
    entries.resize(kept);
    contents.is_thin = kept * 5 < receiving_.least_leaf_capacity() * 2 || kept * 3 < stored * 2;
    return contents;
  }

  // Writes a subtree into the receiving tree's store. Its buffers and thin leaves wait for the next
  // pass, in which they find the copy in place.
  void copy(Draft<D>& draft, const Link<D>& subtree, Contents& contents, Links& out) {
    if (subtree.level == kLeafLevel) {
      note_arrival(contents.entries);
      if (const std::optional<Link<D>> leaf = receiving_.write_leaf(contents.entries)) {
        out.push_back(*leaf);
      } else {
        draft.packer().write_leaves(contents.entries, out);
      }
      return;
    }
    Links children;
    for (Link<D> link : contents.links) {
      if (link.role == Role::kChild) {
        Contents lower = read(link);
        if (link.level != kLeafLevel || !lower.is_thin) {
          copy(draft, link, lower, children);
          continue;
        }
        if (lower.entries.empty()) continue;
      }
      link.role = Role::kBuffer;
      waiting_.push_back(link);
    }
    for (const auto group :
         multiple_split<Link<D>>(children, receiving_.limits().fanout, draft.packer().gauge())) {
      out.push_back(draft.packer().write_node(subtree.level, group));
    }
  }

  void note_arrival(const Entries& entries) {
    for (const Entry<D>& entry : entries) counts_.fingerprints += fingerprint(entry);
  }

  Tree<D>& receiving_;
  const Tree<D>& giving_;
  const TidMap& moved_;
  Stragglers stragglers_;
  size_t queue_limit_;
  Links waiting_;  // For the next pass.
  MergeCounts counts_;
};

}  // namespace

template <int D>
MergeCounts merge_trees(Tree<D>& receiving, const Tree<D>& giving, const TidMap& moved,
                        size_t queue_bytes, Stragglers stragglers) {
  return TreeMerging<D>(receiving, giving, moved, queue_bytes, stragglers).run();
}

#define INSTANTIATE(D) \
  template MergeCounts merge_trees<D>(Tree<D>&, const Tree<D>&, const TidMap&, size_t, Stragglers);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
