// Changes the leaves under one twig so that they stay full: the modified buffer emptying of Arge,
// Hinrichs, Vahrenhold and Vitter (section 3.3), which also serves bulk deletion.
//
// The paper repacks all leaves of the twig. That is done here when most of them change. Otherwise a
// leaf that overflows or runs thin is repacked with its few neighbours, and the rest keep their
// pages.
#pragma once

#include <functional>
#include <span>

#include "rtreebulk/update/draft.h"

namespace rtreebulk {

// Adds both sets of entries to the twig's leaves. `entries` may be huge, and is only reordered.
template <int D>
void add_to_leaves(Rewriter<D>& rewriter, InnerNode<D>& twig, std::span<Entry<D>> entries,
                   std::vector<Entry<D>> more = {});

// Offers each leaf to purge(link, entries), which either returns false, or fills `entries` with
// those that stay and returns true.
template <int D>
void remove_from_leaves(Rewriter<D>& rewriter, InnerNode<D>& twig,
                        const std::function<bool(Link<D>&, std::vector<Entry<D>>&)>& purge);

}  // namespace rtreebulk
