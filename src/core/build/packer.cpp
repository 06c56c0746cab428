#include "rtreebulk/build/packer.h"

#include <algorithm>
#include <utility>

#include "core/build/split.h"
#include "core/build/str.h"
#include "rtreebulk/base/sample.h"
#include "rtreebulk/build/cell_map.h"
#include "rtreebulk/build/oversized.h"

namespace rtreebulk {
namespace {

// Moves the entries that come before the cut to the front, without a branch to mispredict. Wide
// entries cost more to move than that branch does.
template <int D>
size_t partition_at(std::span<Entry<D>> entries, const Cut<D>& cut) {
  if (D == kWide) {
    const auto is_low = [&](const Entry<D>& entry) { return !cut.is_before(entry); };
    return std::partition(entries.begin(), entries.end(), is_low) - entries.begin();
  }
  size_t low = 0;
  for (Entry<D>& entry : entries) {
    const bool is_low = !cut.is_before(entry);
    std::swap(entry, entries[low]);
    low += is_low ? 1 : 0;
  }
  return low;
}

}  // namespace

// A node leaves room for the extra leaves that oversized entries and full pages cause.
template <int D>
size_t Packer<D>::fanout_target() const {
  return tree_.limits().fanout - tree_.limits().fanout / 64;
}

template <int D>
uint64_t Packer<D>::subtree_size(size_t leaf_target, Level level) const {
  const uint64_t fanout = fanout_target();
  uint64_t size = leaf_target;
  int height = 0;
  if (options_.packing == Packing::kTopDown) {
    for (; size < total_entries_; size *= fanout) ++height;
    size = std::max<uint64_t>(1, total_entries_);
    // With hundreds of children a node, the paper's rule alone could leave three entries a leaf.
    const uint64_t thinnest = divide_up(leaf_target, 4);
    for (; height > number(level); --height) size = std::max(thinnest, divide_up(size, fanout));
  }
  for (; height < number(level) && size < uint64_t{1} << 48; ++height) size *= fanout;
  return size;
}

template <int D>
uint64_t Packer<D>::subtree_size(std::span<const Entry<D>> entries, Level level) const {
  return subtree_size(tree_.leaf_target(entries), level);
}

template <int D>
Level Packer<D>::level_within(std::span<const Entry<D>> entries, uint64_t count) const {
  const size_t leaf_target = tree_.leaf_target(entries);
  Level level = kLeafLevel;
  while (subtree_size(leaf_target, above(level)) <= count) level = above(level);
  return level;
}

template <int D>
void Packer<D>::pack(Entries entries, Level level, Links& out, Entries more) {
  gauge_ = surroundings_;
  for (const std::span<const Entry<D>> part : {entries, more}) gauge_.add(part);
  const size_t workspace = tree_.limits().workspace_entries;
  if (entries.size() + more.size() <= workspace) {
    pack_in_pieces(entries, more, level, out);
    return;
  }
  const Level lower = std::min(level, level_within(entries, workspace));
  const size_t ordinary = set_oversized_aside(entries, divide_up(entries.size(), workspace / 2));
  for (const auto& [part, beside] : {std::pair(entries.first(ordinary), more),
                                     std::pair(entries.subspan(ordinary), Entries())}) {
    Links links;
    pack_in_pieces(part, beside, lower, links);
    links = lift(std::move(links), level);
    out.insert(out.end(), links.begin(), links.end());
  }
}

// Halves both spans in place by the same cuts until they fit the workspace together.
template <int D>
void Packer<D>::pack_in_pieces(Entries entries, Entries more, Level level, Links& out) {
  if (entries.size() < more.size()) std::swap(entries, more);
  if (entries.size() + more.size() > tree_.limits().workspace_entries) {
    tree_.store().check_interrupts();
    std::vector<Entry<D>> sample = sample_of<Entry<D>>(entries, 1024);
    const Cut<D> cut = Cut<D>::after(sample, sample.size() / 2, gauge_);
    size_t low = partition_at(entries, cut);
    if (low == 0) low = entries.size() / 2;  // Only copies of one entry, which is damage.
    const size_t more_low = partition_at(more, cut);
    pack_in_pieces(entries.first(low), more.first(more_low), level, out);
    pack_in_pieces(entries.subspan(low), more.subspan(more_low), level, out);
    return;
  }
  if (!more.empty()) {
    joined_.clear();
    joined_.reserve(entries.size() + more.size());
    joined_.insert(joined_.end(), entries.begin(), entries.end());
    joined_.insert(joined_.end(), more.begin(), more.end());
    entries = joined_;
  }
  if (level != kLeafLevel) {
    pack_piece(entries, level, out);
    return;
  }
  // The caller will split these leaves among twigs, which works best if they were cut that way.
  for_each_part(entries, kTwigLevel, [&](Entries part) { pack_piece(part, kLeafLevel, out); });
}

template <int D>
void Packer<D>::pack_piece(Entries entries, Level level, Links& out) {
  for_each_part(entries, level, [&](Entries part) {
    if (level == kLeafLevel) {
      write_leaves(part, out);
      return;
    }
    Links children;
    pack_piece(part, below(level), children);
    for (const auto group : multiple_split<Link<D>>(children, tree_.limits().fanout, gauge_)) {
      out.push_back(write_node(level, group));
    }
  });
}

// Partitions entries among subtrees of `level`. The paper leaves all slack in the last one; here
// they share it, so that no node is nearly empty.
template <int D>
template <class Each>
void Packer<D>::for_each_part(Entries entries, Level level, Each&& each) {
  while (!entries.empty()) {
    tree_.store().check_interrupts();
    const uint64_t typical_size = subtree_size(entries, level);
    const Entries ordinary =
        entries.first(set_oversized_aside(entries, divide_up(entries.size(), typical_size)));
    const size_t leaf_target = tree_.leaf_target(ordinary);
    const size_t unit = level == kLeafLevel ? 1 : subtree_size(leaf_target, kLeafLevel);
    const size_t part_size = unit * even_size(divide_up(ordinary.size(), unit),
                                              divide_up(subtree_size(leaf_target, level), unit));
    if (options_.method == Method::kTgs) {
      tgs_partition(ordinary, part_size, options_.cost, entry_sorter_, gauge_);
    } else {
      str_partition(ordinary, part_size, entry_sorter_, gauge_);
    }
    for_each_chunk(ordinary, part_size, each);
    entries = entries.subspan(ordinary.size());
  }
}

template <int D>
void Packer<D>::write_leaves(Entries entries, Links& out) {
  if (entries.empty()) return;
  str_partition(entries, kRunLength, entry_sorter_, gauge_);
  if (const std::optional<Link<D>> leaf = tree_.write_leaf(entries)) {
    out.push_back(*leaf);
    return;
  }
  const size_t first_size = generalised_split(entries, gauge_);
  write_leaves(entries.first(first_size), out);
  write_leaves(entries.subspan(first_size), out);
}

template <int D>
Link<D> Packer<D>::write_node(Level level, std::span<Link<D>> children,
                              std::span<const Link<D>> buffer) {
  str_partition(children, kRunLength, link_sorter_, gauge_);
  Links links(children.begin(), children.end());
  links.insert(links.end(), buffer.begin(), buffer.end());
  return tree_.write_node(level, links);
}

template <int D>
typename Packer<D>::Links Packer<D>::lift(Links links, Level level) {
  while (!links.empty() && links[0].level < level) {
    const size_t group_size = even_size(links.size(), tree_.limits().fanout);
    str_partition<Link<D>>(links, group_size, link_sorter_, gauge_);
    Links parents;
    for_each_chunk(std::span(links), group_size, [&](std::span<Link<D>> group) {
      parents.push_back(write_node(above(group[0].level), group));
    });
    links = std::move(parents);
  }
  return links;
}

template <int D>
std::optional<Link<D>> Packer<D>::root_over(Links links) {
  while (links.size() > 1) {
    const Level level = above(links[0].level);
    links = lift(std::move(links), level);
  }
  return links.empty() ? std::nullopt : std::optional(links[0]);
}

#define INSTANTIATE(D) template class Packer<D>;
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
