#include "core/update/steps.h"

#include "core/update/inbox.h"
#include "rtreebulk/update/buffers.h"

namespace rtreebulk {

template <int D>
uint64_t run_in_steps(Tree<D>& tree, Shelf shelf,
                      const std::function<bool(Draft<D>&, uint64_t)>& step,
                      const std::function<void()>& pause) {
  const uint64_t patience = 4 + 3 * uint64_t{tree.store().block_count()} / tree.limits().fanout;
  uint64_t reached_leaves = 0;
  uint64_t twigs = 1;
  for (uint64_t steps = 0;; ++steps) {
    {
      const WriterLock lock(tree.store());
      // Small writers never wait for the lock, so whoever holds it must keep their inbox short.
      if (steps == 0 || inbox_is_due(tree, shelf)) {
        Draft<D> draft(tree, shelf);
        BufferedInsertion<D> buffers(draft, Laziness::kAlways);
        buffers.drain_inbox();
        reached_leaves += buffers.reached_leaves();
      }
      Draft<D> draft(tree, shelf);
      if (step(draft, twigs)) return reached_leaves;
    }
    if (steps >= patience && twigs < UINT32_MAX) twigs *= 2;
    pause();
  }
}

#define INSTANTIATE(D)                                                               \
  template uint64_t run_in_steps<D>(Tree<D>&, Shelf,                                 \
                                    const std::function<bool(Draft<D>&, uint64_t)>&, \
                                    const std::function<void()>&);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
