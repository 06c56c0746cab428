#include "rtreebulk/update/vacuum.h"

#include <algorithm>
#include <utility>

#include "core/base/router.h"
#include "core/update/repack.h"
#include "core/update/steps.h"

namespace rtreebulk {
namespace {

template <int D>
class BulkDeletion {
 public:
  explicit BulkDeletion(const std::function<bool(Tid)>& is_dead) : is_dead_(is_dead) {}

  bool step(Draft<D>& draft, uint64_t twigs) {
    twigs_ = twigs;
    const bool done = purge_node(draft, draft.root());
    draft.publish();
    return done;
  }

  [[nodiscard]] uint64_t removed() const { return removed_; }

 private:
  using Links = std::vector<Link<D>>;

  [[nodiscard]] bool is_clean(const Link<D>& link) const {
    const size_t block = number(link.page.block);
    return block < clean_.size() && clean_[block] == link.page.stamp;
  }

  void mark_clean(std::span<const Link<D>> links) {
    for (const Link<D>& link : links) {
      const size_t block = number(link.page.block);
      if (block >= clean_.size()) clean_.resize(block + 1);
      clean_[block] = link.page.stamp;
    }
  }

  // True if the page has dead entries. `survivors` then holds the others.
  bool purge_page(Draft<D>& draft, InnerNode<D>& node, Link<D>& page,
                  std::vector<Entry<D>>& survivors) {
    if (is_clean(page)) return false;
    survivors.clear();
    draft.tree().read(page, survivors);
    if (page.weight != survivors.size()) {
      page.weight = survivors.size();
      node.changed = true;
    }
    const size_t dead =
        std::erase_if(survivors, [&](const Entry<D>& e) { return is_dead_(unmarked(e.tid)); });
    removed_ += dead;
    return dead > 0;
  }

  void purge_buffer(Draft<D>& draft, InnerNode<D>& node) {
    Links kept;
    std::vector<Entry<D>> survivors;
    for (Link<D>& page : node.buffer) {
      if (!purge_page(draft, node, page, survivors)) {
        kept.push_back(page);
        continue;
      }
      const size_t first = kept.size();
      draft.packer().write_leaves(survivors, kept);
      for (Link<D>& rewritten : std::span(kept).subspan(first)) {
        rewritten.role = Role::kBuffer;
        rewritten.tier = page.tier;
      }
      draft.retire(page);
      node.changed = true;
    }
    node.buffer = std::move(kept);
    mark_clean(node.buffer);
  }

  // False if the step ended before the node's whole subtree was clean.
  bool purge_node(Draft<D>& draft, InnerNode<D>& node) {
    purge_buffer(draft, node);
    if (node.level == kTwigLevel) {
      remove_from_leaves<D>(draft, node, [&](Link<D>& leaf, std::vector<Entry<D>>& survivors) {
        return purge_page(draft, node, leaf, survivors);
      });
      mark_clean(node.children);
      --twigs_;
      return true;
    }
    for (;;) {
      const auto dirty = std::ranges::find_if_not(
          node.children, [&](const Link<D>& child) { return is_clean(child); });
      if (dirty == node.children.end()) return true;
      if (twigs_ == 0) return false;
      const auto index = static_cast<size_t>(dirty - node.children.begin());
      bool done = false;
      bool thinned = false;
      const Links links = draft.descend(node, index, [&](InnerNode<D>& child) {
        done = purge_node(draft, child);
        thinned = removed_ > 0 && child.changed &&
                  child.children.size() * 2 <= draft.tree().limits().min_fanout();
      });
      if (!done) return false;
      mark_clean(links);
      if (thinned && links.size() == 1) merge_with_sibling(draft, node, index);
      draft.publish_if_due();
    }
  }

  // Hands a thin node's children to the sibling that Route picks, unless that would blow it up.
  void merge_with_sibling(Draft<D>& draft, InnerNode<D>& node, size_t index) {
    const Link<D> thin = node.children[index];
    Links siblings = node.children;
    siblings.erase(siblings.begin() + static_cast<ptrdiff_t>(index));
    if (siblings.empty()) return;
    const size_t chosen = Router<D>(siblings).route(thin.box);
    const Box<D> united = thin.box.with(siblings[chosen].box);
    const Axes<D> axes(united);
    if (axes.margin(united) > 3 * axes.margin(siblings[chosen].box)) return;
    Links orphans;
    draft.tree().read(thin, orphans);
    if (std::ranges::count(orphans, Role::kBuffer, &Link<D>::role) > 0) return;

    const bool was_clean = is_clean(siblings[chosen]);
    draft.retire(thin);
    node.children = std::move(siblings);
    const Links merged =
        draft.descend(node, chosen, [&](InnerNode<D>& sibling) { sibling.add_children(orphans); });
    if (was_clean) mark_clean(merged);
  }

  const std::function<bool(Tid)>& is_dead_;
  std::vector<uint32_t> clean_;  // By block: the stamp under which its subtree had no dead entry.
  uint64_t twigs_ = 0;
  uint64_t removed_ = 0;
};

template <int D>
void mark_reachable(const Tree<D>& tree, std::span<const Link<D>> links, std::vector<bool>& marks) {
  for (const Link<D>& link : links) {
    if (number(link.page.block) < marks.size()) marks[number(link.page.block)] = true;
    if (link.level == kLeafLevel) continue;
    std::vector<Link<D>> lower;
    tree.read(link, lower);
    mark_reachable<D>(tree, lower, marks);
  }
}

// The caller holds the writer lock.
template <int D>
std::vector<bool> reachable_blocks(const Tree<D>& tree, uint32_t blocks) {
  std::vector<bool> marks(blocks);
  mark_reachable<D>(tree, tree.read_meta().links, marks);
  return marks;
}

}  // namespace

template <int D>
uint64_t bulk_delete(Tree<D>& tree, const std::function<bool(Tid)>& is_dead,
                     const std::function<void()>& pause) {
  BulkDeletion<D> deletion(is_dead);
  for (const Shelf shelf : kShelves) {
    run_in_steps<D>(
        tree, shelf, [&](Draft<D>& draft, uint64_t twigs) { return deletion.step(draft, twigs); },
        pause);
  }
  return deletion.removed();
}

template <int D>
SweepResult sweep(Tree<D>& tree, const std::function<void()>& pause) {
  PageStore& store = tree.store();
  SweepResult result{.blocks = store.block_count()};
  std::vector<bool> reachable;
  {
    const WriterLock lock(store);
    reachable = reachable_blocks(tree, result.blocks);
  }
  std::vector<PageId> strays;
  for (uint32_t at = 1; at < result.blocks; ++at) {
    if (reachable[at]) continue;
    const PageHead header = header_of(LockedPage(store, BlockNo{at}, Access::kShared).bytes());
    if (header.kind == PageKind::kFree) {
      store.remember_free(BlockNo{at});
      ++result.free;
    } else {
      strays.push_back({BlockNo{at}, header.stamp});
    }
    pause();
  }
  if (strays.empty()) return result;

  // Those pages may belong to a change that was under way. Its writer held the staging claim, the
  // writer lock or the metapage from before it wrote them until it had linked them, so a second
  // look settles it.
  wait_for(store, kStagingClaim);
  const WriterLock lock(store);
  reachable = reachable_blocks(tree, result.blocks);
  std::erase_if(strays, [&](const PageId& page) { return reachable[number(page.block)]; });
  store.release(strays);
  result.recovered = strays.size();
  result.free += result.recovered;
  return result;
}

#define INSTANTIATE(D)                                                        \
  template uint64_t bulk_delete<D>(Tree<D>&, const std::function<bool(Tid)>&, \
                                   const std::function<void()>&);             \
  template SweepResult sweep<D>(Tree<D>&, const std::function<void()>&);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
