// Buffered insertion: "Efficient Bulk Operations on Dynamic R-trees" (Arge, Hinrichs, Vahrenhold
// and Vitter, 2002).
//
// Every inner node has a buffer. Entries go into the root's; a buffer that runs full is emptied
// into the buffers of the children, and a twig's into its leaves. Each page written thus moves many
// entries. Scans read the buffers too, so a buffer is a few packed tiers of pages with boxes, and a
// small probe reads about one page of each tier.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "rtreebulk/update/draft.h"

namespace rtreebulk {

enum class Laziness : uint8_t {
  kAlways,      // As in the paper.
  kWhenSpread,  // Entries that fall into few children skip the buffer.
};

template <int D>
class BufferedInsertion {
 public:
  BufferedInsertion(Draft<D>& draft, Laziness laziness) : draft_(draft), laziness_(laziness) {}

  // Inserts and publishes the entries, in several steps if there are many. It reorders them, and
  // adds to `published` how many of the first are in the index, also when it throws.
  void insert(std::span<Entry<D>> entries, size_t& published);
  // Moves the inbox into the root's buffer and publishes.
  void drain_inbox();

  // Adds entries under an open twig, without publishing.
  void add_to(InnerNode<D>& twig, std::span<Entry<D>> entries) {
    push(twig, entries, Source::kBuffer);
  }

  // Empties buffers down to the leaves and publishes. False if it stopped early, after `twigs`
  // twigs.
  bool empty_all(uint64_t twigs);

  [[nodiscard]] uint64_t reached_leaves() const { return reached_leaves_; }

 private:
  enum class Source : uint8_t { kBatch, kBuffer };

  void push(InnerNode<D>& node, std::span<Entry<D>> entries, Source source);
  void route(InnerNode<D>& node, std::span<Entry<D>> entries, Source source);
  void empty(InnerNode<D>& node, std::span<Entry<D>> more);
  void add_tier(InnerNode<D>& node, std::span<Entry<D>> entries);
  bool empty_subtree(InnerNode<D>& node, uint64_t& twigs);
  void fill_leaves(InnerNode<D>& twig, std::span<Entry<D>> entries, std::vector<Entry<D>> more);
  [[nodiscard]] uint64_t capacity(const InnerNode<D>& node) const;

  Draft<D>& draft_;
  Laziness laziness_;
  size_t placed_ = 0;  // Entries of the batch that are in the draft.
  uint64_t reached_leaves_ = 0;
  // Full buffers that this call may still empty before they are crammed. It keeps one small
  // transaction from paying for all the twigs that fill up at the same time.
  int64_t allowance_ = 0;
};

// Where a merge or a migration puts entries that are so few that each would rewrite a leaf of its
// own.
enum class Stragglers : uint8_t {
  kIntoLeaves,  // As in their papers.
  kIntoBuffers,
};

template <int D>
void add_to_twig(Draft<D>& draft, InnerNode<D>& twig, std::span<Entry<D>> entries,
                 Stragglers stragglers);

}  // namespace rtreebulk
