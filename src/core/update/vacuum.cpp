#include "rtreebulk/update/vacuum.h"

#include <algorithm>
#include <utility>

#include "core/base/router.h"
#include "core/update/repack.h"
#include "core/update/steps.h"
#include "core/update/unlocked_walk.h"

namespace rtreebulk {
namespace {

template <int D>
class BulkDeletion {
 public:
  BulkDeletion(Tree<D>& tree, const std::function<bool(Tid)>& is_dead)
      : tree_(tree),
        is_dead_(is_dead),
        clean_(tree.store()),
        patience_(2 * int64_t{tree.store().block_count()}) {}

  void purge(Shelf shelf, const std::function<void()>& pause) {
    bool is_clean = false;
    target_.reset();
    run_in_steps<D>(
        tree_, shelf, [&](Draft<D>& draft, uint64_t /*twigs*/) { return is_clean || step(draft); },
        [&] {
          pause();
          is_clean = look_ahead(shelf, pause);
        });
  }

  [[nodiscard]] uint64_t removed() const { return removed_; }

 private:
  using Links = std::vector<Link<D>>;

  [[nodiscard]] bool is_clean(const Link<D>& link) const { return clean_.is_done(link.page); }
  void mark_clean(std::span<const Link<D>> links) {
    for (const Link<D>& link : links) clean_.set_done(link.page);
  }
  [[nodiscard]] bool is_dead(const Entry<D>& entry) const { return is_dead_(unmarked(entry.tid)); }

  // Reads on without the lock, up to the next page that must change. True if there is none. Once
  // writers have made it read the index twice over, it hurries.
  bool look_ahead(Shelf shelf, const std::function<void()>& pause) {
    const auto is_root = [&](const Link<D>& top) {
      return top.shelf == shelf && top.role == Role::kChild;
    };
    std::vector<Entry<D>> entries;
    return clean_.run(is_root, [&](TreeReader<D>& reader, const Link<D>& link) {
      const bool hurries = --patience_ < 0;
      entries.clear();
      if (!reader.visit(link, [&](const PageView<D>& page) { page.read(entries); })) {
        return Walked::kLost;
      }
      const auto dead =
          std::ranges::find_if(entries, [&](const Entry<D>& e) { return is_dead(e); });
      if (dead != entries.end() || (link.weight != entries.size() && !hurries)) {
        target_ = dead != entries.end() ? dead->box : link.box;
        return Walked::kStopped;
      }
      if (!hurries) pause();
      return Walked::kDone;
    });
  }

  bool step(Draft<D>& draft) {
    pages_read_ = 0;
    yields_ = false;
    const bool done = purge_node(draft, draft.root());
    draft.publish();
    return done;
  }

  // However short a step is, it reaches its target, and changes enough pages to be worth a new
  // twig.
  bool is_due(const Link<D>& link) {
    if (is_clean(link)) return false;
    if (target_ && link.box.contains(*target_)) return true;
    constexpr size_t kStepsInTwig = 11;
    yields_ = yields_ ||
              (pages_read_ * kStepsInTwig >= tree_.limits().fanout && tree_.store().should_yield());
    return !yields_;
  }

  // True if the page has dead entries. `survivors` then holds the others.
  bool purge_page(InnerNode<D>& node, Link<D>& page, std::vector<Entry<D>>& survivors) {
    ++pages_read_;
    survivors.clear();
    tree_.read(page, survivors);
    if (page.weight != survivors.size()) {
      page.weight = survivors.size();
      node.changed = true;
    }
    const size_t dead = std::erase_if(survivors, [&](const Entry<D>& e) { return is_dead(e); });
    removed_ += dead;
    if (dead == 0) {
      clean_.set_done(page.page);
    } else {
      target_.reset();
    }
    return dead > 0;
  }

  void purge_buffer(Draft<D>& draft, InnerNode<D>& node) {
    Links kept;
    std::vector<Entry<D>> survivors;
    for (Link<D>& page : node.buffer) {
      if (!is_due(page) || !purge_page(node, page, survivors)) {
        kept.push_back(page);
        continue;
      }
      const size_t first = kept.size();
      draft.packer().write_leaves(survivors, kept);
      for (Link<D>& rewritten : std::span(kept).subspan(first)) {
        rewritten.role = Role::kBuffer;
        rewritten.tier = page.tier;
        clean_.set_done(rewritten.page);
      }
      draft.retire(page);
      node.changed = true;
    }
    node.buffer = std::move(kept);
  }

  // Leaves are repacked with their neighbours, so the new ones are clean only if all were.
  void purge_leaves(Draft<D>& draft, InnerNode<D>& twig) {
    bool has_all = true;
    remove_from_leaves<D>(draft, twig, [&](Link<D>& leaf, std::vector<Entry<D>>& survivors) {
      if (is_due(leaf)) return purge_page(twig, leaf, survivors);
      has_all &= is_clean(leaf);
      return false;
    });
    if (has_all) mark_clean(twig.children);
  }

  void purge_children(Draft<D>& draft, InnerNode<D>& node) {
    for (size_t index = 0; index < node.children.size();) {
      if (!is_due(node.children[index])) {
        ++index;
        continue;
      }
      bool done = false;
      bool thinned = false;
      const Links links = draft.descend(node, index, [&](InnerNode<D>& child) {
        done = purge_node(draft, child);
        thinned = removed_ > 0 && child.changed &&
                  child.children.size() * 2 <= tree_.limits().min_fanout();
      });
      if (done) mark_clean(links);
      const bool merged = thinned && links.size() == 1 && merge_with_sibling(draft, node, index);
      if (!merged && !links.empty()) ++index;
      draft.publish_if_due();
    }
  }

  // False if the step ended before the node's whole subtree was clean.
  bool purge_node(Draft<D>& draft, InnerNode<D>& node) {
    purge_buffer(draft, node);
    if (node.level == kTwigLevel) {
      purge_leaves(draft, node);
    } else {
      purge_children(draft, node);
    }
    const auto clean = [&](const Link<D>& link) { return is_clean(link); };
    return std::ranges::all_of(node.buffer, clean) && std::ranges::all_of(node.children, clean);
  }

  // Hands a thin node's children to the sibling that Route picks, unless that would blow it up.
  bool merge_with_sibling(Draft<D>& draft, InnerNode<D>& node, size_t index) {
    const Link<D> thin = node.children[index];
    Links siblings = node.children;
    siblings.erase(siblings.begin() + static_cast<ptrdiff_t>(index));
    if (siblings.empty()) return false;
    const size_t chosen = Router<D>(siblings).route(thin.box);
    const Box<D> united = thin.box.with(siblings[chosen].box);
    const Axes<D> axes(united);
    if (axes.margin(united) > 3 * axes.margin(siblings[chosen].box)) return false;
    Links orphans;
    draft.tree().read(thin, orphans);
    if (std::ranges::count(orphans, Role::kBuffer, &Link<D>::role) > 0) return false;

    const bool was_clean = is_clean(thin) && is_clean(siblings[chosen]);
    draft.retire(thin);
    node.children = std::move(siblings);
    const Links merged =
        draft.descend(node, chosen, [&](InnerNode<D>& sibling) { sibling.add_children(orphans); });
    if (was_clean) mark_clean(merged);
    return true;
  }

  Tree<D>& tree_;
  const std::function<bool(Tid)>& is_dead_;
  UnlockedWalk<D> clean_;  // Knows the pages whose subtrees have no dead entry.
  int64_t patience_;
  std::optional<Box<D>> target_;  // Of what look_ahead() has found.
  size_t pages_read_ = 0;         // In this step.
  bool yields_ = false;
  uint64_t removed_ = 0;
};

}  // namespace

template <int D>
uint64_t bulk_delete(Tree<D>& tree, const std::function<bool(Tid)>& is_dead,
                     const std::function<void()>& pause) {
  BulkDeletion<D> deletion(tree, is_dead);
  for (const Shelf shelf : kShelves) deletion.purge(shelf, pause);
  return deletion.removed();
}

#define INSTANTIATE(D)                                                        \
  template uint64_t bulk_delete<D>(Tree<D>&, const std::function<bool(Tid)>&, \
                                   const std::function<void()>&);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
