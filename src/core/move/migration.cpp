#include "rtreebulk/move/migration.h"

#include "core/base/router.h"

namespace rtreebulk {
namespace {

template <int D>
void insert_under(Draft<D>& draft, InnerNode<D>& node, std::span<Entry<D>> entries,
                  Stragglers stragglers) {
  if (node.level == kTwigLevel) {
    add_to_twig(draft, node, entries, stragglers);
    return;
  }
  Router<D>(node.children).for_each_share(entries, [&](size_t index, std::span<Entry<D>> share) {
    draft.descend(node, index,
                  [&](InnerNode<D>& child) { insert_under(draft, child, share, stragglers); });
    draft.publish_if_due();
  });
}

}  // namespace

template <int D>
void insert_together(Draft<D>& draft, std::span<Entry<D>> entries, Stragglers stragglers) {
  insert_under(draft, draft.root(), entries, stragglers);
  draft.publish();
}

#define INSTANTIATE(D) template void insert_together<D>(Draft<D>&, std::span<Entry<D>>, Stragglers);
RTREEBULK_FOR_DIMENSIONS(INSTANTIATE)

}  // namespace rtreebulk
