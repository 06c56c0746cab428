// The join of two stored trees: the first phase of spatial migration, which finds the overlap pairs
// of nodes level by level and ends with the pairs of objects.
//
// The paper keeps all pairs of a level in a queue. Here the outer tree is walked depth-first, so
// that memory does not grow with the result. The children of each outer node are swept against the
// inner tree's nodes of about their size, and those in no overlap pair are never read. The entries
// of the leaves that remain go down the inner tree as batches of neighbouring windows:
//
//   JoinWalk<D> walk(outer_reader, *search);
//   walk.start(rule, Unpaired::kSkip);
//   while (walk.next(batch, tids, 10000)) {
//     search->start(batch);
//     while (search->next(hits, 10000)) ...  // tids[w] for w in hits.windows_of(i), hits.tids[i]
//   }
//
// Each outer entry is in one batch and each inner entry is reported once for a batch, so each pair
// comes exactly once, whatever writers do to either tree.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "rtreebulk/search/batch_search.h"
#include "rtreebulk/search/window_scan.h"

namespace rtreebulk {

// An outer join needs the entries that are in no pair, too.
enum class Unpaired : uint8_t { kSkip, kKeep };

template <int D>
class JoinWalk {
 public:
  // The walk uses `inner` inside next(), which ends any search that it has under way.
  JoinWalk(TreeReader<D>& outer, BatchSearch& inner) : scan_(outer), inner_(&inner) {}
  // This one skips no node.
  explicit JoinWalk(TreeReader<D>& outer) : scan_(outer) {}
  JoinWalk(const JoinWalk&) = delete;
  JoinWalk& operator=(const JoinWalk&) = delete;

  // Starts on the outer reader's current view, on part `part` of those between the `cuts` that
  // join_cuts() gave.
  void start(const JoinRule& rule, Unpaired unpaired, std::span<const float> cuts = {},
             size_t part = 0);

  // Replaces `batch` with the next outer entries, and `tids` with their TIDs: whole pages' worth,
  // until there are at least `enough`. False at the end.
  bool next(WindowBatch& batch, std::vector<Tid>& tids, size_t enough);

 private:
  size_t keep_overlap_pairs(std::span<Link<D>> children);

  WindowScan<D> scan_;
  BatchSearch* inner_ = nullptr;
  JoinRule rule_;
  std::vector<Entry<D>> entries_;
  WindowBatch children_;
  std::vector<uint8_t> paired_;
};

// Like slice_cuts(), for a whole outer tree. It cuts a small one too, between its entries, since
// each of them may have many pairs.
template <int D>
std::vector<float> join_cuts(TreeReader<D>& outer, size_t parts);

}  // namespace rtreebulk
