#include "rtreebulk/storage/survey.h"

#include <algorithm>
#include <map>
#include <string>

#include "rtreebulk/base/errors.h"

namespace rtreebulk {
namespace {

template <int D, class Item>
void check_runs(const PageView<D>& page, BlockNo block, const std::vector<Item>& items) {
  for (size_t i = 0; i < items.size(); ++i) {
    if (!page.run_box(i / kRunLength).contains(items[i].box)) {
      throw CorruptIndex(block, "A box lies outside the box of its run.");
    }
  }
}

template <int D>
class Surveyor {
 public:
  explicit Surveyor(PageStore& store) : reader_(store) {}

  Totals run() {
    reader_.refresh();
    for (;;) {
      seen_.clear();
      Totals totals;
      const std::vector<Link<D>> tops = reader_.tops();
      if (!std::ranges::all_of(tops,
                               [&](const Link<D>& top) { return walk(top, top.shelf, totals); })) {
        continue;
      }
      for (const Link<D>& top : tops) {
        if (top.role == Role::kChild && top.shelf == Shelf::kRegular) {
          totals.height = number(top.level) + 1;
        }
      }
      totals.free_pages = count_free_pages();
      return totals;
    }
  }

 private:
  uint64_t count_free_pages() {
    const uint32_t blocks = reader_.store().block_count();
    seen_.resize(blocks);
    uint64_t free_pages = 0;
    for (uint32_t at = 1; at < blocks; ++at) {
      if (seen_[at]) continue;
      free_pages +=
          is_free(LockedPage(reader_.store(), BlockNo{at}, Access::kShared).bytes()) ? 1 : 0;
    }
    return free_pages;
  }

  // False if the walk must start again; the reader then has a new view.
  bool walk(const Link<D>& link, Shelf shelf, Totals& totals) {
    if (link.level == kLeafLevel) return walk_entries(link, shelf, totals);
    std::vector<Link<D>> links;
    size_t capacity = 0;
    if (!read(link, links, capacity) || !check_bounds(link, bounds_of(links))) return false;
    check_node(link, links);
    if (const auto known = twigs_.find(link.page); known != twigs_.end()) {
      totals.add(known->second);
      return true;
    }
    Totals own{.inner_pages = 1};
    for (const Link<D>& lower : links) {
      if (!walk(lower, shelf, own)) return false;
    }
    if (link.level == kTwigLevel) {
      if (shelf == Shelf::kRegular) measure_overlap(link, links, own);
      twigs_[link.page] = own;
    }
    totals.add(own);
    return true;
  }

  bool walk_entries(const Link<D>& link, Shelf shelf, Totals& totals) {
    entries_.clear();
    size_t capacity = 0;
    if (!read(link, entries_, capacity)) return false;
    // An open page may have grown since its link was read.
    if (link.role == Role::kOpenInbox && entries_.size() > link.weight)
      entries_.resize(link.weight);
    const bool is_leaf = link.role == Role::kChild;
    if (is_leaf ? entries_.size() < link.weight : entries_.size() != link.weight) {
      throw CorruptIndex(link.page.block, "The entry count is not the one that its link says.");
    }
    if (std::ranges::any_of(entries_, [](const Entry<D>& e) { return offset_of(e.tid) == 0; })) {
      throw CorruptIndex(link.page.block, "An entry has an invalid TID.");
    }
    if (!check_bounds(link, bounds_of(entries_))) return false;
    totals.entries += entries_.size();
    ++(is_leaf ? totals.leaf_pages : totals.buffer_pages);
    if (!is_leaf) {
      totals.buffered_entries += entries_.size();
    } else if (shelf == Shelf::kRegular) {
      totals.leaf_entries += entries_.size();
      totals.leaf_capacity += capacity;
    }
    return true;
  }

  template <class Item>
  bool read(const Link<D>& link, std::vector<Item>& items, size_t& capacity) {
    const bool found = reader_.visit(link, [&](const PageView<D>& page) {
      page.read(items);
      check_runs(page, link.page.block, items);
      capacity = page.capacity();
    });
    if (!found) {
      reader_.recover(link);
      return false;
    }
    const size_t block = number(link.page.block);
    if (block >= seen_.size()) seen_.resize(2 * block);
    if (seen_[block]) throw CorruptIndex(link.page.block, "Two links lead to the page.");
    seen_[block] = true;
    return true;
  }

  // Direct insertion widens a link before it adds to the page, so a page that has outgrown an old
  // copy of its link is at fault only if the link is still the same.
  bool check_bounds(const Link<D>& link, const Box<D>& bounds) {
    if (link.box.contains(bounds)) return true;
    if (suspect_ && suspect_->page == link.page && suspect_->box == link.box) {
      throw CorruptIndex(link.page.block, "A box lies outside the box that the parent has for it.");
    }
    suspect_ = link;
    reader_.refresh();
    return false;
  }

  static void check_node(const Link<D>& link, const std::vector<Link<D>>& links) {
    const auto is_child = [](const Link<D>& lower) { return lower.role == Role::kChild; };
    if (!is_child(links[0]) || !std::ranges::is_partitioned(links, is_child)) {
      throw CorruptIndex(link.page.block, "A node does not begin with its children.");
    }
    const bool has_buffered =
        !is_child(links.back()) || std::ranges::any_of(links, &Link<D>::has_buffered);
    if (has_buffered != link.has_buffered) {
      throw CorruptIndex(link.page.block, "The node's link is wrong about its buffers.");
    }
  }

  static void measure_overlap(const Link<D>& twig, const std::vector<Link<D>>& links, Totals& own) {
    const Axes<D> axes(twig.box);
    for (size_t i = 0; i < links.size() && links[i].role == Role::kChild; ++i) {
      own.leaf_area += axes.area(links[i].box);
      for (size_t j = 0; j < i; ++j) own.leaf_overlap += axes.overlap(links[i].box, links[j].box);
    }
  }

  TreeReader<D> reader_;
  std::vector<bool> seen_;
  std::map<PageId, Totals> twigs_;  // Those already walked, which a new start skips.
  std::optional<Link<D>> suspect_;
  std::vector<Entry<D>> entries_;
};

template <int D>
bool list_subtree(TreeReader<D>& reader, const Link<D>& link, std::optional<BlockNo> parent,
                  std::optional<Level> level, std::vector<NodeSummary<D>>& out) {
  if (level && link.level < *level) return true;
  NodeSummary<D> node{link.page.block, parent, link.level, 0, 0, link.box};
  std::vector<Link<D>> links;
  const bool found = reader.visit(link, [&](const PageView<D>& page) {
    node.entries = page.size();
    if (link.level != kLeafLevel) page.read(links);
  });
  if (!found) {
    reader.recover(link);
    return false;
  }
  for (const Link<D>& lower : links) {
    if (lower.role == Role::kChild) continue;
    --node.entries;
    node.buffered += lower.weight;
  }
  if (!level || link.level == *level) out.push_back(node);
  return std::ranges::all_of(links, [&](const Link<D>& lower) {
    return lower.role != Role::kChild || list_subtree(reader, lower, node.block, level, out);
  });
}

}  // namespace

void Totals::add(const Totals& other) {
  entries += other.entries;
  buffered_entries += other.buffered_entries;
  leaf_pages += other.leaf_pages;
  inner_pages += other.inner_pages;
  buffer_pages += other.buffer_pages;
  leaf_entries += other.leaf_entries;
  leaf_capacity += other.leaf_capacity;
  leaf_area += other.leaf_area;
  leaf_overlap += other.leaf_overlap;
}

template <int D>
Totals survey(Tree<D>& tree) {
  Totals totals = Surveyor<D>(tree.store()).run();
  totals.format_version = tree.read_meta().version;
  return totals;
}

template <int D>
std::vector<NodeSummary<D>> list_nodes(TreeReader<D>& reader, std::optional<Level> level) {
  for (;;) {
    std::optional<Link<D>> root;
    uint64_t inbox = 0;
    for (const Link<D>& top : reader.tops()) {
      if (top.shelf != Shelf::kRegular) continue;
      if (top.role == Role::kChild) {
        root = top;
      } else {
        inbox += top.weight;
      }
    }
    std::vector<NodeSummary<D>> nodes;
    if (root && !list_subtree<D>(reader, *root, std::nullopt, level, nodes)) continue;
    if (!nodes.empty() && !nodes[0].parent) nodes[0].buffered += inbox;
    return nodes;
  }
}

#define INSTANTIATE(D)                 \
  template Totals survey<D>(Tree<D>&); \
  template std::vector<NodeSummary<D>> list_nodes<D>(TreeReader<D>&, std::optional<Level>);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
