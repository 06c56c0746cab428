#include "pg/am/entry_batch.h"

namespace rtreebulk::pg {
namespace {

constexpr int kPlaceBits = 16;
static_assert(kLargestBatch + kRunLength * kRunLength <= 1 << kPlaceBits);

}  // namespace

std::optional<Shelf> EntryBatch::next(WindowScan<kWide>& scan, const Conditions<kWide>& conditions,
                                      bool kept, std::vector<Tid>& tids, size_t enough) {
  if (!kept && conditions.tests.empty()) return scan.next(tids, enough);
  tids.clear();
  order_.clear();
  cursor_ = 0;
  while (const std::optional<Shelf> shelf = scan.next(entries_, enough)) {
    for (size_t i = 0; i < entries_.size(); ++i) {
      if (!conditions.passes_tests(entries_[i])) continue;
      order_.push_back(static_cast<uint64_t>(entries_[i].tid) << kPlaceBits | i);
    }
    if (order_.empty()) continue;
    if (kept) sort_keys(order_);
    for (const uint64_t key : order_) tids.push_back(Tid{key >> kPlaceBits});
    return shelf;
  }
  return std::nullopt;
}

const Entry<kWide>& EntryBatch::find(Tid tid) {
  const uint64_t least = static_cast<uint64_t>(tid) << kPlaceBits;
  if (order_[cursor_] >> kPlaceBits > least >> kPlaceBits) cursor_ = 0;
  while (order_[cursor_] < least) ++cursor_;
  return entries_[order_[cursor_] & ((1U << kPlaceBits) - 1)];
}

}  // namespace rtreebulk::pg
