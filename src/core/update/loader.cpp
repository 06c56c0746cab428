#include "core/update/loader.h"

#include <algorithm>
#include <utility>

#include "core/base/router.h"
#include "core/update/inbox.h"
#include "core/update/stager.h"
#include "rtreebulk/base/errors.h"

namespace rtreebulk {
namespace {

template <int D>
class Loader {
 public:
  using Entries = std::span<Entry<D>>;

  Loader(Tree<D>& tree, Shelf shelf, size_t arriving, bool waits_for_lock)
      : tree_(tree), shelf_(shelf), stager_(tree, shelf, arriving), waits_(waits_for_lock) {}

  // One try for each entry from `published` on. Returns a claim that was in the way.
  std::optional<Claim> try_batch(Entries batch, size_t& published) {
    // Jobs are attached in the order of their entries, so this disturbs none that is still to come.
    on_publish_ = [batch, &published](const Job<D>& job) {
      for (Entry<D>& entry : job.batch) std::swap(entry, batch[published++]);
    };
    if (const auto root = copy_root(tree_, shelf_)) deliver(*root, batch.subspan(published));
    attach();
    on_publish_ = {};
    return std::exchange(stager_.obstacle, {});
  }

  bool try_inbox(std::vector<Link<D>> pages, Entries entries) {
    const auto root = copy_root(tree_, shelf_);
    std::optional<Job<D>> job = root ? stager_.stage(*root, entries) : std::nullopt;
    if (job) job->inbox = std::move(pages);
    return attach_alone(std::move(job));
  }

  void catch_up(const Entry<D>& entry) { attach_alone(stager_.stage_arrears(entry)); }

 private:
  void deliver(const NodeCopy<D>& node, Entries entries) {
    if (stager_.passes(node, entries)) {
      Router<D>(node.children).for_each_share(entries, [&](size_t i, Entries share) {
        if (const auto child = copy_node(tree_, shelf_, node.children[i])) deliver(*child, share);
      });
      return;
    }
    if (stager_.fits_halves(node, entries)) {
      jobs_.emplace_back().patches = {NodePatch<D>::splitting(node)};
      return;  // The next try finds the halves.
    }
    std::optional<Job<D>> job = stager_.stage(node, entries);
    if (!job) return;
    job->batch = entries;
    if (job->patches.size() > 1) {
      attach_alone(std::move(job));
      return;
    }
    jobs_.push_back(std::move(*job));
    if (stager_.holds_much()) attach();
  }

  bool attach_alone(std::optional<Job<D>> job) {
    link_jobs();
    if (job) jobs_.push_back(std::move(*job));
    return attach();
  }

  // Whether any job was linked.
  bool attach() {
    const bool linked = link_jobs();
    stager_.let_go();
    return linked;
  }

  // Each job has one patch, or else there is one job: a job that fails half-way spoils the draft.
  bool link_jobs() {
    if (jobs_.empty()) return false;
    std::vector<const Job<D>*> linked;
    std::vector<PageId> unused;
    if (const WriterLock lock(tree_.store(), waits_); lock.held()) {
      std::vector<PageId> nodes;
      Tree<D> tree = tree_.noting_writes(nodes);
      Draft<D> draft(tree, shelf_);
      const auto applies = [&](const NodePatch<D>& patch) { return patch.apply(draft); };
      for (const Job<D>& job : jobs_) {
        if (draft.drop_from_inbox(job.inbox) && std::ranges::all_of(job.patches, applies)) {
          linked.push_back(&job);
        }
      }
      draft.on_publish([&] {
        if (!on_publish_) return;
        for (const Job<D>* job : linked) on_publish_(*job);
      });
      if (linked.empty()) {
        unused = std::move(nodes);
      } else {
        draft.publish();
      }
    }
    for (const Job<D>& job : jobs_) {
      if (std::ranges::count(linked, &job) > 0) continue;
      unused.insert(unused.end(), job.written.begin(), job.written.end());
    }
    jobs_.clear();
    if (!unused.empty()) tree_.store().release(unused);
    return !linked.empty();
  }

  Tree<D>& tree_;
  Shelf shelf_;
  Stager<D> stager_;
  bool waits_;
  std::vector<Job<D>> jobs_;
  std::function<void(const Job<D>&)> on_publish_;
};

}  // namespace

template <int D>
void load(Tree<D>& tree, Shelf shelf, std::span<Entry<D>> entries, size_t& published) {
  // Whoever was in the way has got something done meanwhile, so waiting counts for less.
  constexpr int kPatience = 64;
  constexpr int kCostOfLostWork = 16;
  if (published == entries.size()) return;
  Loader<D> loader(tree, shelf, entries.size() - published, /*waits_for_lock=*/true);
  const Entry<D> one = entries.back();
  for (int patience = kPatience; patience > 0;) {
    const std::optional<Claim> obstacle = loader.try_batch(entries, published);
    if (published == entries.size()) {
      loader.catch_up(one);
      return;
    }
    if (obstacle) wait_for(tree.store(), *obstacle);
    patience -= obstacle ? 1 : kCostOfLostWork;
  }
}

template <int D>
bool load_inbox(Tree<D>& tree, Shelf shelf, bool may_wait) {
  const Claim claim{Claim::Kind::kInbox, static_cast<uint32_t>(number(shelf))};
  const ClaimLock lock(tree.store(), claim, Access::kExclusive, /*wait=*/false);
  if (!lock.held() || (!may_wait && !writer_lock_is_free(tree.store()))) return true;
  if (!inbox_is_due(tree, shelf)) return true;
  std::vector<Link<D>> pages = seal_inbox(tree, shelf);
  std::vector<Entry<D>> entries;
  try {
    for (const Link<D>& page : pages) tree.read(page, entries);
  } catch (const LostPage&) {
    return false;  // A holder of the writer lock has taken them.
  }
  if (entries.empty()) return true;
  Loader<D> loader(tree, shelf, entries.size(), may_wait);
  const Entry<D> one = entries.back();
  if (!loader.try_inbox(std::move(pages), entries)) return false;
  loader.catch_up(one);
  return true;
}

#define INSTANTIATE(D)                                                  \
  template void load<D>(Tree<D>&, Shelf, std::span<Entry<D>>, size_t&); \
  template bool load_inbox<D>(Tree<D>&, Shelf, bool);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
