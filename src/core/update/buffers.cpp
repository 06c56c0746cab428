#include "rtreebulk/update/buffers.h"

#include <utility>

#include "core/base/router.h"
#include "core/update/repack.h"
#include "core/update/tiers.h"

namespace rtreebulk {
namespace {

// A tier is merged with the next older one unless that is this many times larger. More would
// rewrite entries more often, and less would leave more tiers for scans to read.
constexpr uint64_t kTierRatio = 3;

}  // namespace

template <int D>
void BufferedInsertion<D>::insert(std::span<Entry<D>> entries, size_t& published) {
  if (entries.empty()) return;
  placed_ = 0;
  draft_.on_publish([&] { published += std::exchange(placed_, 0); });
  push(draft_.root(), entries, Source::kBatch);
  draft_.publish();
  draft_.on_publish({});
}

template <int D>
void BufferedInsertion<D>::drain_inbox() {
  std::vector<Entry<D>> entries;
  draft_.take_inbox(entries);
  if (entries.empty()) return;
  push(draft_.root(), entries, Source::kBuffer);
  draft_.publish();
}

// How many entries make the node's buffer full. A quarter of its pages are kept in reserve.
template <int D>
uint64_t BufferedInsertion<D>::capacity(const InnerNode<D>& node) const {
  const Tree<D>& tree = draft_.tree();
  return std::min<uint64_t>(tree.limits().buffer_pages * tree.least_leaf_capacity() * 3 / 4,
                            weight_of(node.children) / 2);
}

template <int D>
void BufferedInsertion<D>::push(InnerNode<D>& node, std::span<Entry<D>> entries, Source source) {
  const uint64_t full = capacity(node);
  const uint64_t total = weight_of(node.buffer) + entries.size();
  const bool may_wait = source == Source::kBuffer && allowance_ <= 0 && node.level == kTwigLevel;
  const bool skips = laziness_ == Laziness::kWhenSpread && entries.size() <= full &&
                     is_concentrated<D>(draft_.tree(), node, entries);

  if (node.level != kTwigLevel && (skips || (total > full && entries.size() * 2 >= full))) {
    route(node, entries, source);
    return;
  }
  if (skips) {
    fill_leaves(node, entries, {});
  } else if (total <= (may_wait ? full + full / 4 : full)) {
    add_tier(node, entries);
    if (node.buffer.size() > draft_.tree().limits().buffer_pages) empty(node, {});
  } else {
    empty(node, entries);
  }
  if (source == Source::kBatch) placed_ += entries.size();
}

template <int D>
void BufferedInsertion<D>::route(InnerNode<D>& node, std::span<Entry<D>> entries, Source source) {
  Router<D>(node.children).for_each_share(entries, [&](size_t i, std::span<Entry<D>> share) {
    draft_.descend(node, i, [&](InnerNode<D>& child) { push(child, share, source); });
    // Entries from a buffer are in no tree until the last child has its share.
    if (source == Source::kBatch) draft_.publish_if_due();
  });
}

// The paper's buffer emptying process, for the buffer and `more`.
template <int D>
void BufferedInsertion<D>::empty(InnerNode<D>& node, std::span<Entry<D>> more) {
  std::vector<Entry<D>> entries;
  draft_.take_buffer(node, entries);
  if (node.level == kTwigLevel) {
    allowance_ -= static_cast<int64_t>(entries.size() + more.size());
    fill_leaves(node, more, std::move(entries));
    return;
  }
  entries.insert(entries.end(), more.begin(), more.end());
  allowance_ += static_cast<int64_t>(2 * entries.size());
  route(node, entries, Source::kBuffer);
}

template <int D>
void BufferedInsertion<D>::fill_leaves(InnerNode<D>& twig, std::span<Entry<D>> entries,
                                       std::vector<Entry<D>> more) {
  reached_leaves_ += entries.size() + more.size();
  add_to_leaves(draft_, twig, entries, std::move(more));
}

template <int D>
void BufferedInsertion<D>::add_tier(InnerNode<D>& node, std::span<Entry<D>> entries) {
  std::vector<Entry<D>> merged(entries.begin(), entries.end());
  while (!node.buffer.empty()) {
    const std::span<const Link<D>> newest = newest_tier(node.buffer);
    if (newest.size() > 1 && weight_of(newest) > kTierRatio * merged.size()) break;
    draft_.take_buffer(node, merged, newest.size());
  }
  write_tier<D>(draft_, node, merged);
}

template <int D>
bool BufferedInsertion<D>::empty_all(uint64_t twigs) {
  const bool done = empty_subtree(draft_.root(), twigs);
  draft_.publish();
  return done;
}

template <int D>
bool BufferedInsertion<D>::empty_subtree(InnerNode<D>& node, uint64_t& twigs) {
  if (!node.buffer.empty()) empty(node, {});
  if (node.level == kTwigLevel) {
    --twigs;
    return true;
  }
  for (size_t i = 0; i < node.children.size(); ++i) {
    if (!node.children[i].has_buffered) continue;
    bool done = twigs > 0;
    if (done)
      draft_.descend(node, i, [&](InnerNode<D>& child) { done = empty_subtree(child, twigs); });
    if (!done) return false;
    draft_.publish_if_due();
  }
  return true;
}

template <int D>
void add_to_twig(Draft<D>& draft, InnerNode<D>& twig, std::span<Entry<D>> entries,
                 Stragglers stragglers) {
  constexpr size_t kStoredForEach = 8;
  if (entries.empty()) return;
  if (stragglers == Stragglers::kIntoBuffers &&
      entries.size() * kStoredForEach <= weight_of(twig.children)) {
    BufferedInsertion<D>(draft, Laziness::kWhenSpread).add_to(twig, entries);
  } else {
    add_to_leaves(draft, twig, entries);
  }
}

#define INSTANTIATE(D)                 \
  template class BufferedInsertion<D>; \
  template void add_to_twig<D>(Draft<D>&, InnerNode<D>&, std::span<Entry<D>>, Stragglers);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
