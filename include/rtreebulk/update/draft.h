// A copy-on-write change to one shelf's tree. The caller holds the writer lock.
//
// An algorithm edits nodes in memory, one path at a time. Leaving a changed node writes it to new
// pages, split as often as needed, and updates its parent. Nothing is visible or durable until
// publish() switches the metapage to the new root in one write and then frees the replaced pages.
// So a crash or an exception leaves the last published tree, and at worst stray pages for VACUUM.
#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "rtreebulk/build/packer.h"
#include "rtreebulk/storage/tree.h"

namespace rtreebulk {

// An inner node in memory. It may hold any number of children while it is being edited.
template <int D>
struct InnerNode {
  Level level = kTwigLevel;
  std::vector<Link<D>> children;
  std::vector<Link<D>> buffer;
  bool changed = false;   // Set by whoever edits the two lists.
  bool to_split = false;  // Even though its children fit one page.

  void add_children(std::span<const Link<D>> links) {
    children.insert(children.end(), links.begin(), links.end());
    changed = true;
  }
  // Sorts a page's links into children and buffer.
  void assign(std::span<const Link<D>> links);
  void read(const Tree<D>& tree, const Link<D>& link);
  // A lone leaf appears as a twig with one child.
  void read_as_root(const Tree<D>& tree, const Link<D>& top);
};

// What it takes to replace pages of entries, with or without the writer lock.
template <int D>
class Rewriter {
 public:
  explicit Rewriter(Tree<D>& tree) : tree_(tree), packer_(tree) {}
  Rewriter(const Rewriter&) = delete;
  Rewriter& operator=(const Rewriter&) = delete;

  [[nodiscard]] Tree<D>& tree() const { return tree_; }
  [[nodiscard]] Packer<D>& packer() { return packer_; }
  // Has a wide tree's columns weighed by what lies under its root.
  void weigh_by(const InnerNode<D>& root);

  // A draft frees the page after its next publication. The caller removes the link to it.
  void retire(PageId page) { retired_.push_back(page); }
  void retire(const Link<D>& link) { retire(link.page); }
  // Appends the entries of the last pages of a node's buffer to `out`, and removes those pages.
  void take_buffer(InnerNode<D>& node, std::vector<Entry<D>>& out, size_t pages = SIZE_MAX);

 protected:
  Tree<D>& tree_;
  Packer<D> packer_;
  std::vector<PageId> retired_;
};

// What a draft has done, for experiments and tests. The copies of open nodes that an early
// publication writes do not count.
struct DraftCounts {
  uint64_t nodes_written = 0;  // A node counts once, however many it was split into.
  uint64_t nodes_split = 0;
};

template <int D>
class Draft : public Rewriter<D> {
 public:
  using Links = std::vector<Link<D>>;

  Draft(Tree<D>& tree, Shelf shelf);

  [[nodiscard]] const DraftCounts& counts() const { return counts_; }

  // Always an inner node: an empty tree or a lone leaf appears as a twig with no or one child.
  InnerNode<D>& root() { return root_; }
  // Lifts the root's level to at least `level`, so that subtrees one below can be added to it.
  void raise_root(Level level);

  // Calls edit(Node&) on child `index` of `parent`, the innermost open node, and returns the links
  // that stand for the child afterwards. The first keeps the child's place and the others are
  // appended. If the child is left empty it is erased, which moves the later children up.
  template <class Edit>
  Links descend(InnerNode<D>& parent, size_t index, Edit&& edit) {
    InnerNode<D> child;
    open(parent, index, child);
    edit(child);
    return close(parent);
  }

  // Appends the entries of this shelf's inbox to `out`. The next publication removes them there.
  void take_inbox(std::vector<Entry<D>>& out);
  // Has the next publication remove sealed pages from the inbox. False if one is no longer there.
  bool drop_from_inbox(std::span<const Link<D>> pages);

  // Makes all edits so far visible. Call it when no node but the root is open.
  void publish();
  // Publishes if many pages wait to be freed, which keeps a large change from doubling the file.
  // Nodes may be open, but every entry that was taken out of the tree must be back in it.
  void publish_if_due();
  // Called right after each switch of the metapage, before anything else can fail.
  void on_publish(std::function<void()> call) { on_publish_ = std::move(call); }

 private:
  using Rewriter<D>::tree_;
  using Rewriter<D>::packer_;
  using Rewriter<D>::retired_;

  struct OpenNode {
    InnerNode<D>* node;
    size_t index;               // In its parent.
    std::vector<PageId> pages;  // That stand for it in the published tree.
  };

  void open(InnerNode<D>& parent, size_t index, InnerNode<D>& child);
  Links close(InnerNode<D>& parent);
  Links store(OpenNode& open, Links children);
  void switch_root();
  void absorb_buffer(InnerNode<D>& node, Links& children);
  Links split_with_buffer(InnerNode<D>& node, const std::vector<std::span<Link<D>>>& parts);
  std::optional<Link<D>> store_root(Links children);

  Shelf shelf_;
  InnerNode<D> root_;
  std::vector<OpenNode> path_;
  std::vector<PageId> taken_inbox_;
  std::function<void()> on_publish_;
  DraftCounts counts_;
};

}  // namespace rtreebulk
