#include "core/update/gbi.h"

#include <algorithm>
#include <utility>

#include "core/base/router.h"
#include "core/update/patch.h"
#include "rtreebulk/base/errors.h"
#include "rtreebulk/base/sample.h"

namespace rtreebulk {
namespace {

// MacQueen's k-means with a coarsening value C and a refining value R (section 4.4, steps 2 to 6).
template <int D>
class ClusterDetector {
 public:
  // Distances need a unit, so in a wide tree it looks at one column.
  ClusterDetector(std::span<const Entry<D>> sample, const Gauge<D>& gauge)
      : axes_(gauge.on_widest_column(bounds_of(sample), sample)) {
    const Box<D> bounds = bounds_of(sample);
    const double refining = axes_.size() == 0 ? 0 : bounds.extent(axes_.longest(bounds)) / 8;
    const double coarsening = refining / 2;
    for (const Entry<D>& entry : sample) {
      Cluster joining{.members = 1};
      for (const int d : axes_) joining.centroid[d] = entry.box.centre(d);
      // A cluster that has gained members may have moved close to another.
      for (double reach = clusters_.size() < kMaxClusters ? refining : kInfinity;;
           reach = coarsening) {
        const auto nearest = std::ranges::min_element(
            clusters_, {}, [&](const Cluster& other) { return distance(joining, other); });
        if (nearest == clusters_.end() || distance(joining, *nearest) > reach) break;
        joining = merged(joining, *nearest);
        clusters_.erase(nearest);
      }
      clusters_.push_back(joining);
    }
  }

  // The centroids, as targets to route to.
  [[nodiscard]] std::vector<Link<D>> seeds() const {
    std::vector<Link<D>> seeds(clusters_.size());
    for (size_t i = 0; i < seeds.size(); ++i) {
      for (int d = 0; d < D; ++d) {
        seeds[i].box.lo[d] = seeds[i].box.hi[d] = static_cast<float>(clusters_[i].centroid[d]);
      }
    }
    return seeds;
  }

 private:
  static constexpr size_t kMaxClusters = 128;
  struct Cluster {
    std::array<double, D> centroid{};
    double members = 0;
  };

  static double distance(const Cluster& a, const Cluster& b) {
    double sum = 0;
    for (int d = 0; d < D; ++d) sum += std::pow(a.centroid[d] - b.centroid[d], 2);
    return std::sqrt(sum);
  }

  static Cluster merged(Cluster a, const Cluster& b) {
    a.members += b.members;
    for (int d = 0; d < D; ++d) {
      a.centroid[d] += (b.centroid[d] - a.centroid[d]) * b.members / a.members;
    }
    return a;
  }

  Axes<D> axes_;
  std::vector<Cluster> clusters_;
};

// Takes from `budget` an estimate of the entries that lie in `area`, and stops when it runs out.
template <int D>
void count_within(const Tree<D>& tree, std::span<const Link<D>> links, const Box<D>& area,
                  double& budget) {
  for (const Link<D>& link : links) {
    if (budget < 0 || !link.box.overlaps(area)) continue;
    if (link.level == kLeafLevel || area.contains(link.box)) {
      const Axes<D> axes(link.box);
      budget -= link.weight * axes.overlap(link.box, area) / axes.area(link.box);
    } else {
      std::vector<Link<D>> lower;
      tree.read(link, lower);
      count_within<D>(tree, lower, area, budget);
    }
  }
}

template <int D>
bool holds_at_most(const Tree<D>& tree, const InnerNode<D>& root, const Box<D>& area,
                   double entries) {
  count_within<D>(tree, root.children, area, entries);
  count_within<D>(tree, root.buffer, area, entries);
  return entries >= 0;
}

// The paper's STLT: routes the roots of small trees like entries, down to the level above theirs.
template <int D>
void insert_small_trees(Draft<D>& draft, InnerNode<D>& node, std::span<Link<D>> roots) {
  if (node.level == above(roots[0].level)) {
    node.add_children(roots);
    return;
  }
  Router<D>(node.children).for_each_share(roots, [&](size_t i, std::span<Link<D>> share) {
    draft.descend(node, i, [&](InnerNode<D>& child) { insert_small_trees(draft, child, share); });
  });
}

// A root with few children would stay thin for good, so those are grafted in its place.
template <int D>
std::vector<Link<D>> pack_small_trees(Packer<D>& packer, std::span<Entry<D>> cluster) {
  std::vector<Link<D>> roots;
  packer.pack(cluster, packer.level_within(cluster, cluster.size() * 5 / 2), roots);
  return roots;
}

template <int D>
void graft(Draft<D>& draft, std::vector<Link<D>> roots) {
  draft.raise_root(above(roots[0].level));
  insert_small_trees<D>(draft, draft.root(), roots);
}

// The members of a cluster that fill whole leaves. Those farthest from its middle are left over.
template <int D>
std::span<Entry<D>> core_of(std::span<Entry<D>> cluster, size_t leaf_size) {
  const size_t size = cluster.size() / leaf_size * leaf_size;
  if (size == 0) return {};
  const Axes<D> axes(bounds_of(cluster));
  const Box<D> usual = bounds_of(sample_of<Entry<D>>(cluster, 16));
  std::ranges::nth_element(cluster, cluster.begin() + static_cast<ptrdiff_t>(size), {},
                           [&](const Entry<D>& e) { return axes.margin(usual.with(e.box)); });
  return cluster.first(size);
}

template <int D>
void publish(Draft<D>& draft, size_t grafted, size_t& published) {
  draft.on_publish([&] { published += grafted; });
  draft.publish();
  draft.on_publish({});
}

}  // namespace

template <int D>
void graft_clusters(Draft<D>& draft, std::span<Entry<D>> entries, size_t& published) {
  const size_t leaf_size = draft.tree().leaf_target(entries);
  if (entries.size() < leaf_size) return;
  const std::vector<Link<D>> seeds =
      ClusterDetector<D>(sample_of<Entry<D>>(entries, 512), draft.packer().gauge()).seeds();
  const std::vector<size_t> starts = Router<D>(seeds).distribute(entries);
  size_t grafted = 0;
  for (size_t i = 0; i < seeds.size(); ++i) {
    const auto cluster = core_of(entries.subspan(starts[i], starts[i + 1] - starts[i]), leaf_size);
    // A cluster much sparser than the data around it would only add a layer for scans to read.
    const auto size = static_cast<double>(cluster.size());
    if (cluster.empty() ||
        !holds_at_most(draft.tree(), draft.root(), bounds_of(cluster), 2 * size)) {
      continue;
    }
    graft(draft, pack_small_trees(draft.packer(), cluster));
    for (Entry<D>& entry : cluster) std::swap(entry, entries[grafted++]);
  }
  publish(draft, grafted, published);
}

template <int D>
void graft_on_open_ground(Tree<D>& tree, Shelf shelf, std::span<Entry<D>> entries,
                          size_t& published) {
  constexpr size_t kFewestLeaves = 8;
  if (entries.size() < kFewestLeaves * tree.least_leaf_capacity()) return;
  const Box<D> area = bounds_of(entries);
  const auto size = static_cast<double>(entries.size());
  std::vector<PageId> written;
  Tree<D> staging = tree.noting_writes(written);
  Rewriter<D> rewriter(staging);
  try {
    const std::optional<NodeCopy<D>> root = copy_root(tree, shelf);
    if (!root || !holds_at_most(tree, *root, area, size / 1024)) return;
    rewriter.weigh_by(*root);
  } catch (const LostPage&) {
    return;  // Others are writing there.
  }
  std::vector<Link<D>> roots = pack_small_trees(rewriter.packer(), entries);
  {
    // Another loader may have taken the ground meanwhile.
    const WriterLock lock(tree.store());
    Draft<D> draft(tree, shelf);
    if (holds_at_most(tree, draft.root(), area, size / 8)) {
      graft(draft, std::move(roots));
      publish(draft, entries.size(), published);
      return;
    }
  }
  tree.store().release(written);
}

#define INSTANTIATE(D)                                                      \
  template void graft_clusters<D>(Draft<D>&, std::span<Entry<D>>, size_t&); \
  template void graft_on_open_ground<D>(Tree<D>&, Shelf, std::span<Entry<D>>, size_t&);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
