// Frees the pages that a crash or an error has left without a link.
#include <algorithm>

#include "core/update/unlocked_walk.h"
#include "rtreebulk/base/errors.h"
#include "rtreebulk/update/vacuum.h"

namespace rtreebulk {

template <int D>
SweepResult sweep(Tree<D>& tree, const std::function<void()>& pause) {
  PageStore& store = tree.store();
  SweepResult result{.blocks = store.block_count()};
  UnlockedWalk<D> linked(store);
  uint32_t blocks = result.blocks;
  const auto find_linked = [&] {
    linked.run([](const Link<D>& /*top*/) { return true; },
               [&](TreeReader<D>& /*reader*/, const Link<D>& leaf) {
                 if (number(leaf.page.block) >= blocks) blocks = store.block_count();
                 if (number(leaf.page.block) < blocks) return Walked::kDone;
                 throw CorruptIndex(leaf.page.block, "The block is beyond the end of the file.");
               });
  };
  find_linked();
  std::vector<PageId> strays;
  for (uint32_t at = 1; at < result.blocks; ++at) {
    if (linked.has_done(BlockNo{at})) continue;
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
  // writer lock or the metapage from before it wrote them until it had linked them, so any view
  // from after that settles it.
  wait_for(store, kStagingClaim);
  { const WriterLock waits(store); }
  find_linked();
  for (const PageId& page : strays) {
    // A link with a damaged stamp must not cost its page.
    if (linked.has_done(page.block)) continue;
    store.release({&page, 1});
    ++result.recovered;
    pause();
  }
  result.free += result.recovered;
  return result;
}

#define INSTANTIATE(D) template SweepResult sweep<D>(Tree<D>&, const std::function<void()>&);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
