#include "core/update/repack.h"

#include <map>
#include <utility>

#include "core/base/router.h"
#include "core/build/str.h"

namespace rtreebulk {
namespace {

// Eight full leaves repacked into nine are still 89% full.
constexpr size_t kNeighbourhood = 8;

// The new contents of some of a twig's leaves, and the choice of how to write them.
template <int D>
class LeafChanges {
 public:
  LeafChanges(Rewriter<D>& rewriter, InnerNode<D>& twig) : rewriter_(rewriter), twig_(twig) {}

  void set(const Link<D>& leaf, std::vector<Entry<D>> entries) {
    contents_[leaf.page] = std::move(entries);
  }

  void apply() {
    if (contents_.empty()) return;
    Links leaves = twig_.children;
    const size_t size = even_size(leaves.size(), kNeighbourhood);
    Sorter<Link<D>> sorter;
    str_partition<Link<D>>(leaves, size, sorter, rewriter_.packer().gauge());
    std::vector<bool> repack;
    for_each_chunk<const Link<D>>(leaves, size,
                                  [&](auto group) { repack.push_back(needs_repacking(group)); });
    if (2 * static_cast<size_t>(std::ranges::count(repack, true)) > repack.size()) {
      repack_all({}, {});
      return;
    }
    Links result;
    size_t index = 0;
    for_each_chunk<const Link<D>>(leaves, size, [&](auto group) {
      if (repack[index++]) {
        std::vector<Entry<D>> entries;
        take(group, entries);
        rewriter_.packer().pack(entries, kLeafLevel, result);
      } else {
        for (const Link<D>& leaf : group) rewrite(leaf, result);
      }
    });
    twig_.children = std::move(result);
    twig_.changed = true;
  }

  void repack_all(std::span<Entry<D>> entries, std::vector<Entry<D>> more) {
    const size_t held = std::min<uint64_t>(weight_of(twig_.children),
                                           twig_.children.size() * kRunLength * kRunLength);
    const bool join = entries.size() <= held;
    more.reserve(more.size() + held + (join ? entries.size() : 0));
    if (join) more.insert(more.end(), entries.begin(), entries.end());
    take(twig_.children, more);
    twig_.children.clear();
    twig_.changed = true;
    rewriter_.packer().pack(join ? std::span<Entry<D>>() : entries, kLeafLevel, twig_.children,
                            more);
  }

 private:
  using Links = std::vector<Link<D>>;

  // If a leaf overflows, or all would fit in fewer.
  [[nodiscard]] bool needs_repacking(std::span<const Link<D>> group) const {
    uint64_t total = 0;
    size_t target = 0;
    for (const Link<D>& leaf : group) {
      const auto changed = contents_.find(leaf.page);
      if (changed == contents_.end()) {
        total += leaf.weight;
        continue;
      }
      const std::vector<Entry<D>>& entries = changed->second;
      const size_t capacity = rewriter_.tree().leaf_capacity(entries);
      if (entries.size() > capacity) return true;
      total += entries.size();
      target = std::max(target, capacity * rewriter_.tree().limits().fillfactor / 100);
    }
    return target > 0 && total <= (group.size() - 1) * target;
  }

  void take(std::span<const Link<D>> leaves, std::vector<Entry<D>>& out) {
    for (const Link<D>& leaf : leaves) {
      if (const auto changed = contents_.extract(leaf.page)) {
        out.insert(out.end(), changed.mapped().begin(), changed.mapped().end());
      } else {
        rewriter_.tree().read(leaf, out);
      }
      rewriter_.retire(leaf);
    }
  }

  void rewrite(const Link<D>& leaf, Links& out) {
    const auto changed = contents_.find(leaf.page);
    if (changed == contents_.end()) {
      out.push_back(leaf);
      return;
    }
    rewriter_.packer().write_leaves(changed->second, out);
    rewriter_.retire(leaf);
  }

  Rewriter<D>& rewriter_;
  InnerNode<D>& twig_;
  std::map<PageId, std::vector<Entry<D>>> contents_;
};

}  // namespace

template <int D>
void add_to_leaves(Rewriter<D>& rewriter, InnerNode<D>& twig, std::span<Entry<D>> entries,
                   std::vector<Entry<D>> more) {
  if (entries.empty() && more.empty()) return;
  LeafChanges<D> changes(rewriter, twig);
  // With so many, routing them costs about as much as repacking the leaves that they miss.
  if ((entries.size() + more.size()) * 5 >= weight_of(twig.children)) {
    changes.repack_all(entries, std::move(more));
    return;
  }
  more.insert(more.end(), entries.begin(), entries.end());
  const std::vector<size_t> starts = Router<D>(twig.children).distribute(std::span(more));
  for (size_t i = 0; i < twig.children.size(); ++i) {
    if (starts[i] == starts[i + 1]) continue;
    std::vector<Entry<D>> contents(more.data() + starts[i], more.data() + starts[i + 1]);
    rewriter.tree().read(twig.children[i], contents);
    changes.set(twig.children[i], std::move(contents));
  }
  changes.apply();
}

template <int D>
void remove_from_leaves(Rewriter<D>& rewriter, InnerNode<D>& twig,
                        const std::function<bool(Link<D>&, std::vector<Entry<D>>&)>& purge) {
  LeafChanges<D> changes(rewriter, twig);
  std::vector<Entry<D>> survivors;
  for (Link<D>& leaf : twig.children) {
    if (purge(leaf, survivors)) changes.set(leaf, survivors);
  }
  changes.apply();
}

#define INSTANTIATE(D)                                                             \
  template void add_to_leaves<D>(Rewriter<D>&, InnerNode<D>&, std::span<Entry<D>>, \
                                 std::vector<Entry<D>>);                           \
  template void remove_from_leaves<D>(                                             \
      Rewriter<D>&, InnerNode<D>&, const std::function<bool(Link<D>&, std::vector<Entry<D>>&)>&);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
