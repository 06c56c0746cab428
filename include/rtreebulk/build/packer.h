// Packs entries in memory into new subtrees, from the top down: BulkLoadChunk of the TGS paper,
// with either TGS or STR as its Partition. Builds, buffers, grafts and VACUUM all pack through it.
//
// It reorders the entries and never drops one, also when it throws. No link leads to the new pages
// until the caller publishes them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "rtreebulk/base/sorter.h"
#include "rtreebulk/build/tgs.h"
#include "rtreebulk/storage/tree.h"

namespace rtreebulk {

enum class Method : uint8_t { kStr, kTgs };

enum class Packing : uint8_t {
  kBottomUp,  // As few nodes as possible.
  kTopDown,   // As many children as possible, from the root down; leaves are thinner.
};

struct PackOptions {
  Method method = Method::kStr;
  TgsCost cost = TgsCost::kArea;
  Packing packing = Packing::kBottomUp;
};

template <int D>
class Packer {
 public:
  using Entries = std::span<Entry<D>>;
  using Links = std::vector<Link<D>>;

  explicit Packer(Tree<D>& tree, const PackOptions& options = {})
      : tree_(tree), options_(options), surroundings_(tree.limits().width), gauge_(surroundings_) {}

  // Top-down packing divides the entries of the whole tree, so it must know their number.
  void expect(uint64_t total_entries) { total_entries_ = total_entries; }
  // The columns of a wide tree are weighed by the entries that the tree has elsewhere, too.
  void weigh_by(const Gauge<D>& surroundings) { gauge_ = surroundings_ = surroundings; }
  [[nodiscard]] const Gauge<D>& gauge() const { return gauge_; }

  // Appends to `out` the links to subtrees of the given level that hold the entries of both spans.
  void pack(Entries entries, Level level, Links& out, Entries more = {});
  // Appends the link to a leaf with these entries, in spatial order, or to several if one is too
  // small.
  void write_leaves(Entries entries, Links& out);

  // Builds nodes over links of one level, from the bottom up, until they are at `level`.
  Links lift(Links links, Level level);
  // Likewise until one link is left; nothing if there were none.
  std::optional<Link<D>> root_over(Links links);
  // Writes one node. Its children are put in spatial order.
  Link<D> write_node(Level level, std::span<Link<D>> children,
                     std::span<const Link<D>> buffer = {});

  // How many entries like these a subtree of the given level gets.
  [[nodiscard]] uint64_t subtree_size(std::span<const Entry<D>> entries, Level level) const;
  // The highest level whose subtrees get at most `count` entries like these, or else the leaves'.
  [[nodiscard]] Level level_within(std::span<const Entry<D>> entries, uint64_t count) const;

 private:
  [[nodiscard]] size_t fanout_target() const;
  [[nodiscard]] uint64_t subtree_size(size_t leaf_target, Level level) const;
  void pack_in_pieces(Entries entries, Entries more, Level level, Links& out);
  void pack_piece(Entries entries, Level level, Links& out);
  template <class Each>
  void for_each_part(Entries entries, Level level, Each&& each);

  Tree<D>& tree_;
  PackOptions options_;
  Gauge<D> surroundings_;
  Gauge<D> gauge_;  // With the entries that were packed last.
  uint64_t total_entries_ = 0;
  Sorter<Entry<D>> entry_sorter_;
  Sorter<Link<D>> link_sorter_;
  std::vector<Entry<D>> joined_;
};

}  // namespace rtreebulk
