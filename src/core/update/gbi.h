// Generalized Bulk Insertion (Choubey, Chen and Rundensteiner, 1999).
//
// Cluster the batch, pack each cluster into a small tree, and graft that into the large tree at the
// level that keeps the leaves in line. What is left over are outliers, for the caller to insert the
// ordinary way. A town added to a map becomes one small tree; scattered farms are outliers.
#pragma once

#include <cstddef>
#include <span>

#include "rtreebulk/update/draft.h"

namespace rtreebulk {

// Grafts the clusters among the entries and publishes. Moves their entries to the front and adds
// their number to `published`.
template <int D>
void graft_clusters(Draft<D>& draft, std::span<Entry<D>> entries, size_t& published);

// Takes all the entries as one cluster, if there are enough and the large tree has next to nothing
// where they lie. Otherwise it does nothing. The caller shares the staging claim; the writer lock
// is taken only to link the small tree.
template <int D>
void graft_on_open_ground(Tree<D>& tree, Shelf shelf, std::span<Entry<D>> entries,
                          size_t& published);

}  // namespace rtreebulk
