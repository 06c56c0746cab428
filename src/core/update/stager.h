// Buffered insertion without the writer lock: decides what a node does with arriving entries, and
// writes the pages for it. Linking them is left to the Loader.
//
// Adding a tier to a buffer takes nothing away, so any number of writers may do it at once. One
// that would replace pages first claims the node, and just adds its tier if another has the claim.
// Claims only keep work from being done twice: a patch is checked again when it is attached.
#pragma once

#include <cstddef>
#include <cstdint>
#include <list>
#include <optional>
#include <span>
#include <vector>

#include "core/update/patch.h"

namespace rtreebulk {

// Patches that hold only together.
template <int D>
struct Job {
  std::vector<NodePatch<D>> patches;  // A node's comes before those of its children.
  std::vector<Link<D>> inbox;         // Pages of the inbox whose entries they take over.
  std::span<Entry<D>> batch;          // New entries that they bring.
  std::vector<PageId> written;
};

template <int D>
class Stager {
 public:
  using Entries = std::span<Entry<D>>;

  // The work that it takes on depends on how many entries the writer brings.
  Stager(const Tree<D>& tree, Shelf shelf, size_t arriving);

  // Whether a batch should go past the node's buffer, to its children.
  [[nodiscard]] bool passes(const InnerNode<D>& node, Entries entries) const;
  // Whether the twig should be split first: the batch would fit the buffers of its halves, and
  // repacking would split it all the same.
  [[nodiscard]] bool fits_halves(const InnerNode<D>& node, Entries entries) const;
  // The job that puts the entries, which it reorders, under the node. Nothing if another writer is
  // in the way.
  std::optional<Job<D>> stage(const NodeCopy<D>& node, Entries entries);
  // The job that a small writer has left undone on the way to this entry, if there is one, and if
  // this writer has had little to do.
  std::optional<Job<D>> stage_arrears(const Entry<D>& entry);

  // Whether the jobs so far should be attached before more are staged.
  [[nodiscard]] bool holds_much() const;
  // Call it when all jobs have been attached or dropped.
  void let_go();
  // The claim that last kept a job from being staged.
  std::optional<Claim> obstacle;

 private:
  enum class Step : uint8_t {
    kAdd,    // A new tier.
    kMerge,  // A tier that takes in the newest ones.
    kSpill,  // The buffer, or a part of it, goes one level down.
    kFill,   // The entries go to the leaves, and the buffer stays.
  };

  [[nodiscard]] size_t pages_for(Entries entries) const;
  [[nodiscard]] size_t room_in(const InnerNode<D>& node) const;
  [[nodiscard]] bool is_crowded(const InnerNode<D>& node, size_t more_pages) const;
  [[nodiscard]] double most_tiers(const NodeCopy<D>& node) const;
  [[nodiscard]] Step step_for(const NodeCopy<D>& node, Entries entries,
                              std::span<const Entry<D>> places) const;
  bool claim(NodeCopy<D>& node);
  template <class Work>
  std::optional<Job<D>> as_job(Work&& work);
  bool receive(NodeCopy<D> node, Entries entries, Job<D>& job);
  void take(Step step, const NodeCopy<D>& node, Entries entries, Job<D>& job);
  void merge(InnerNode<D>& node, Entries entries);
  void spill(InnerNode<D>& node, Entries entries, Job<D>& job);
  void spill_to_children(InnerNode<D>& node, std::vector<Entry<D>>& entries, Job<D>& job);
  void spill_to_some_leaves(InnerNode<D>& twig, std::vector<Entry<D>>& entries);
  void fill(InnerNode<D>& twig, Entries entries, std::vector<Entry<D>> more);

  std::vector<PageId> written_;
  Tree<D> tree_;
  Shelf shelf_;
  Rewriter<D> rewriter_;
  const bool is_small_;
  const uint64_t most_;  // Entries that one step takes from a buffer.
  int64_t budget_;       // Entries that may still be rewritten by steps that could wait.
  uint64_t held_ = 0;    // Pages written since let_go().
  std::list<ClaimLock> claims_;
};

}  // namespace rtreebulk
