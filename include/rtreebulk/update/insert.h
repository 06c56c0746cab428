// Chooses how a batch enters the index, and takes the locks for it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>

#include "rtreebulk/storage/tree.h"

namespace rtreebulk {

enum class Strategy : uint8_t { kAuto, kBuffer, kGraft, kDirect };

// Reorders the entries and counts in `published`, from zero, how many of the first are in the
// index: all on return, and possibly some when it throws. A small batch does not wait for another
// writer unless the inbox is full.
template <int D>
void insert(Tree<D>& tree, Shelf shelf, std::span<Entry<D>> entries, Strategy strategy,
            size_t& published);

// Empties the inbox and all buffers, letting other writers in between steps, and returns how many
// entries reached the leaves. Calls pause() between steps, with no lock held.
template <int D>
uint64_t flush(Tree<D>& tree, const std::function<void()>& pause);

}  // namespace rtreebulk
