#include "core/update/stager.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/base/router.h"
#include "core/build/str.h"
#include "core/update/repack.h"
#include "core/update/tiers.h"
#include "rtreebulk/base/errors.h"
#include "rtreebulk/base/sample.h"

namespace rtreebulk {
namespace {

// A small probe reads about one page of each tier, and more tiers save rewriting. A tree that is
// one twig has no second buffer for it to read.
constexpr double kTiers = 3;
constexpr double kTiersOfOnlyTwig = 6;
// With this many pages' worth for each child, it pays to rewrite the children: for a batch, and for
// entries that would otherwise be rewritten in the same buffer.
constexpr size_t kShareToPass = 2;
constexpr size_t kShareToSpill = 6;
// A writer of less than this many pages' worth is small. It moves buffers a part at a time: so many
// pages of one, to so many leaves or children.
constexpr double kSmallWriterPages = 2.5;
constexpr size_t kSmallStepPages = 28;
constexpr size_t kSmallStepLeaves = 20;
constexpr size_t kSmallStepChildren = 8;
// Each claim takes a place in the server's lock table.
constexpr size_t kMostClaims = 48;
// How many entries a large writer may rewrite for each that it moves: about twice the usual need.
constexpr int64_t kEffort = 12;

// How many pages of the buffer a probe reads, on average, where these entries lie.
template <int D>
double depth_at(const std::vector<Link<D>>& buffer, std::span<const Entry<D>> places) {
  size_t hits = 0;
  size_t probes = 0;
  for_each_sampled(places, 32, [&](const Entry<D>& entry) {
    const Box<D> corner{entry.box.lo, entry.box.lo};
    for (const Link<D>& page : buffer) hits += page.box.contains(corner) ? 1 : 0;
    ++probes;
  });
  return static_cast<double>(hits) / static_cast<double>(probes);
}

template <int D>
uint64_t most_buffered(const InnerNode<D>& node) {
  return weight_of(node.children) * 3 / 2;
}

// A block that stays in the node until somebody replaces its pages.
template <int D>
Claim claim_of(const InnerNode<D>& node) {
  const std::vector<Link<D>>& pages = node.level == kTwigLevel ? node.children : node.buffer;
  const auto least = std::ranges::min_element(pages, {}, &Link<D>::page);
  return {Claim::Kind::kNode, least == pages.end() ? 0 : number(least->page.block)};
}

}  // namespace

template <int D>
Stager<D>::Stager(const Tree<D>& tree, Shelf shelf, size_t arriving)
    : tree_(tree.noting_writes(written_)),
      shelf_(shelf),
      rewriter_(tree_),
      is_small_(static_cast<double>(arriving) < kSmallWriterPages * tree.least_leaf_capacity()),
      most_(is_small_ ? kSmallStepPages * tree.least_leaf_capacity() : UINT32_MAX),
      budget_(is_small_ ? static_cast<int64_t>(most_ / 2) : kEffort * arriving) {}

template <int D>
size_t Stager<D>::pages_for(Entries entries) const {
  return divide_up(entries.size(), tree_.leaf_capacity(entries));
}

template <int D>
bool Stager<D>::passes(const InnerNode<D>& node, Entries entries) const {
  return node.level != kTwigLevel &&
         (entries.size() >= kShareToPass * node.children.size() * tree_.least_leaf_capacity() ||
          pages_for(entries) * 4 > tree_.limits().buffer_pages * 3 ||
          is_concentrated<D>(tree_, node, entries));
}

template <int D>
size_t Stager<D>::room_in(const InnerNode<D>& node) const {
  return buffer_room(tree_.limits(), node.level, node.children.size());
}

// Some of a buffer's room is kept for those who come while it is being emptied.
template <int D>
bool Stager<D>::is_crowded(const InnerNode<D>& node, size_t more_pages) const {
  return node.buffer.size() + more_pages + tree_.limits().buffer_pages / 8 > room_in(node);
}

template <int D>
bool Stager<D>::fits_halves(const InnerNode<D>& node, Entries entries) const {
  const size_t pages = pages_for(entries);
  const size_t halves_room = 2 * room_in(node) + node.children.size();
  return node.level == kTwigLevel && node.buffer.empty() && node.children.size() > 1 &&
         entries.size() <= most_buffered(node) && is_crowded(node, pages) &&
         pages * 3 <= halves_room * 2;
}

template <int D>
double Stager<D>::most_tiers(const NodeCopy<D>& node) const {
  return node.is_root && node.level == kTwigLevel && !is_small_ ? kTiersOfOnlyTwig : kTiers;
}

template <int D>
typename Stager<D>::Step Stager<D>::step_for(const NodeCopy<D>& node, Entries entries,
                                             std::span<const Entry<D>> places) const {
  constexpr size_t kFewestPagesToFill = 8;
  const size_t pages = pages_for(entries);
  const uint64_t total = weight_of(node.buffer) + entries.size();
  if (node.level == kTwigLevel && pages >= kFewestPagesToFill &&
      is_concentrated<D>(tree_, node, entries) && entries.size() < weight_of(node.children) / 5) {
    return Step::kFill;
  }
  if (total > std::min(most_, most_buffered(node)) || is_crowded(node, pages)) return Step::kSpill;
  const double depth = depth_at(node.buffer, places) + (entries.empty() ? 0 : 1);
  if (depth <= most_tiers(node) + 0.5) return Step::kAdd;
  const bool is_plenty =
      total >= kShareToSpill * node.children.size() * tree_.least_leaf_capacity();
  return node.level != kTwigLevel && is_plenty ? Step::kSpill : Step::kMerge;
}

// The last holder may just have left, so on success the node is read again.
template <int D>
bool Stager<D>::claim(NodeCopy<D>& node) {
  if (node.level != kTwigLevel && node.buffer.empty()) return true;  // It has nothing to replace.
  const Claim wanted = claim_of(node);
  if (std::ranges::count(claims_, wanted, &ClaimLock::claim) > 0) return false;
  if (!claims_.emplace_back(tree_.store(), wanted, Access::kExclusive, /*wait=*/false).held()) {
    claims_.pop_back();
    obstacle = wanted;
    return false;
  }
  if (std::optional<NodeCopy<D>> fresh = copy_node(tree_, shelf_, node.link)) {
    node = std::move(*fresh);
    if (claim_of(node) == wanted) return true;
  }
  claims_.pop_back();
  return false;
}

template <int D>
template <class Work>
std::optional<Job<D>> Stager<D>::as_job(Work&& work) {
  Job<D> job;
  bool staged = false;
  try {
    if (D == kWide) {
      if (const auto root = copy_root(tree_, shelf_)) rewriter_.weigh_by(*root);
    }
    staged = work(job);
  } catch (const LostPage&) {
    staged = false;  // A holder of the writer lock has replaced it.
  }
  job.written = std::exchange(written_, {});
  held_ += job.written.size();
  if (staged) return job;
  tree_.store().release(job.written);
  return std::nullopt;
}

template <int D>
std::optional<Job<D>> Stager<D>::stage(const NodeCopy<D>& node, Entries entries) {
  return as_job([&](Job<D>& job) { return receive(node, entries, job); });
}

// Following a new entry visits each node about as often as it gains entries.
template <int D>
std::optional<Job<D>> Stager<D>::stage_arrears(const Entry<D>& entry) {
  if (!is_small_ || budget_ < static_cast<int64_t>(most_ / 4)) return std::nullopt;
  const auto step = [&](const NodeCopy<D>& node) { return step_for(node, {}, {&entry, 1}); };
  std::optional<NodeCopy<D>> node = copy_root(tree_, shelf_);
  while (node && node->level != kTwigLevel) {
    node = copy_node(tree_, shelf_, node->children[Router<D>(node->children).route(entry.box)]);
    if (!node || step(*node) == Step::kAdd || !claim(*node) || step(*node) == Step::kAdd) continue;
    return as_job([&](Job<D>& job) {
      take(step(*node), *node, {}, job);
      return true;
    });
  }
  return std::nullopt;
}

template <int D>
bool Stager<D>::receive(NodeCopy<D> node, Entries entries, Job<D>& job) {
  const size_t pages = pages_for(entries);
  const auto has_room = [&] {
    return !node.children.empty() && node.buffer.size() + pages <= room_in(node);
  };
  Step step = step_for(node, entries, entries);
  if (step != Step::kAdd) {
    const bool is_second_spill = step == Step::kSpill && !job.patches.empty();
    const bool can_afford =
        budget_ > 0 && claims_.size() < kMostClaims && !(is_small_ && is_second_spill);
    const bool claimed = (can_afford || !has_room()) && claim(node);
    if (!claimed && !has_room()) return false;
    step = claimed ? step_for(node, entries, entries) : Step::kAdd;
  }
  take(step, node, entries, job);
  return true;
}

template <int D>
void Stager<D>::take(Step step, const NodeCopy<D>& node, Entries entries, Job<D>& job) {
  const size_t slot = job.patches.size();
  job.patches.emplace_back();
  InnerNode<D> after = node;
  if (step == Step::kAdd) write_tier(rewriter_, after, entries);
  if (step == Step::kMerge) merge(after, entries);
  if (step == Step::kSpill) spill(after, entries, job);
  if (step == Step::kFill) fill(after, entries, {});
  job.patches[slot] = NodePatch<D>(node, after);
}

// Takes in an older tier as soon as the newer ones have grown to its size. For a given number of
// tiers, that rewrites entries the least often (the binomial scheme of Bentley and Saxe).
template <int D>
void Stager<D>::merge(InnerNode<D>& node, Entries entries) {
  std::vector<Entry<D>> merged(entries.begin(), entries.end());
  for (int tiers = entries.empty() ? 0 : 1; !node.buffer.empty(); ++tiers) {
    const std::span<const Link<D>> newest = newest_tier(node.buffer);
    if (tiers >= 2 && weight_of(newest) > merged.size()) break;
    rewriter_.take_buffer(node, merged, newest.size());
  }
  budget_ -= static_cast<int64_t>(merged.size());
  write_tier<D>(rewriter_, node, merged);
}

template <int D>
void Stager<D>::spill(InnerNode<D>& node, Entries entries, Job<D>& job) {
  std::vector<Entry<D>> taken;
  while (!node.buffer.empty() && taken.size() < most_) rewriter_.take_buffer(node, taken, 1);
  if (node.level == kTwigLevel && (!is_small_ || node.children.size() <= kSmallStepLeaves)) {
    fill(node, entries, std::move(taken));
    return;
  }
  taken.insert(taken.end(), entries.begin(), entries.end());
  if (node.level == kTwigLevel) {
    spill_to_some_leaves(node, taken);
  } else {
    spill_to_children(node, taken, job);
  }
  write_tier<D>(rewriter_, node, taken);
}

// Serves the children with the largest shares, and leaves the rest in `entries`.
template <int D>
void Stager<D>::spill_to_children(InnerNode<D>& node, std::vector<Entry<D>>& entries, Job<D>& job) {
  const std::vector<size_t> starts = Router<D>(node.children).distribute(std::span(entries));
  const auto share_of = [&](size_t i) {
    return std::span(entries).subspan(starts[i], starts[i + 1] - starts[i]);
  };
  std::vector<size_t> order(node.children.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, std::greater(), [&](size_t i) { return share_of(i).size(); });
  const size_t room = tree_.limits().buffer_pages * tree_.leaf_capacity(entries) * 3 / 4;
  const size_t must_move = entries.size() - std::min(room, entries.size() * 7 / 8);
  if (!is_small_) budget_ += kEffort * static_cast<int64_t>(entries.size());

  std::vector<Entry<D>> rest;
  size_t moved = 0;
  size_t served = 0;
  for (const size_t i : order) {
    const Entries share = share_of(i);
    if (share.empty()) break;
    std::optional<NodeCopy<D>> child;
    if (moved < must_move || served < (is_small_ ? kSmallStepChildren : kMostClaims)) {
      child = copy_node(tree_, shelf_, node.children[i]);
    }
    if (child && receive(std::move(*child), share, job)) {
      moved += share.size();
      ++served;
    } else {
      rest.insert(rest.end(), share.begin(), share.end());
    }
  }
  if (is_small_) budget_ = 0;
  entries = std::move(rest);
}

// Serves the neighbourhood with the largest share, and leaves the rest in `entries`.
template <int D>
void Stager<D>::spill_to_some_leaves(InnerNode<D>& twig, std::vector<Entry<D>>& entries) {
  std::vector<Link<D>>& leaves = twig.children;
  const size_t size = even_size(leaves.size(), kSmallStepLeaves);
  Sorter<Link<D>> sorter;
  str_partition<Link<D>>(leaves, size, sorter, rewriter_.packer().gauge());
  const std::vector<size_t> starts = Router<D>(leaves).distribute(std::span(entries));
  const auto end_of = [&](size_t first) { return std::min(first + size, leaves.size()); };
  const auto share_of = [&](size_t first) { return starts[end_of(first)] - starts[first]; };
  size_t best = 0;
  for (size_t first = size; first < leaves.size(); first += size) {
    if (share_of(first) > share_of(best)) best = first;
  }
  const auto cut = [](auto& items, size_t first, size_t end) {
    const auto from = items.begin() + static_cast<ptrdiff_t>(first);
    const auto to = items.begin() + static_cast<ptrdiff_t>(end);
    std::vector part(from, to);
    items.erase(from, to);
    return part;
  };
  std::vector<Entry<D>> share = cut(entries, starts[best], starts[end_of(best)]);
  InnerNode<D> neighbourhood;
  neighbourhood.children = cut(leaves, best, end_of(best));
  fill(neighbourhood, {}, std::move(share));
  twig.add_children(neighbourhood.children);
}

template <int D>
void Stager<D>::fill(InnerNode<D>& twig, Entries entries, std::vector<Entry<D>> more) {
  const size_t before = written_.size();
  add_to_leaves(rewriter_, twig, entries, std::move(more));
  budget_ -= static_cast<int64_t>((written_.size() - before) * tree_.least_leaf_capacity());
}

// Until then the file holds both the old pages and the new, and the claims are kept from others.
template <int D>
bool Stager<D>::holds_much() const {
  return held_ >= tree_.limits().fanout / 2 || claims_.size() >= kMostClaims / 2;
}

template <int D>
void Stager<D>::let_go() {
  claims_.clear();
  held_ = 0;
}

#define INSTANTIATE(D) template class Stager<D>;
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
