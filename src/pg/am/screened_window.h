// A scan's window query, less what the screen of the plan above rules out or only wants counted.
#pragma once

#include "pg/server/compat.h"

#include <optional>
#include <vector>

#include "pg/am/scan_keys.h"
#include "pg/exact/scan_screen.h"
#include "pg/index/vacuum_interlock.h"
#include "rtreebulk/base/sorter.h"
#include "rtreebulk/search/window_scan.h"

extern "C" {
#include "pgstat.h"
}

namespace rtreebulk::pg {

// Its functions throw C++ exceptions.
template <int D>
class ScreenedWindow {
 public:
  ScreenedWindow(IndexScanDesc scan, TreeReader<D>& reader, WindowScan<D>& window)
      : scan_(scan), reader_(reader), window_(window) {}

  // Before each scan, with the address of the keys that the executor gave.
  void start(const ScanKeyData* keys) {
    screen_ = ScanScreen::of(keys);
    if (screen_ == nullptr) return window_.prune_with({});
    window_.prune_with([this](std::span<Link<D>> links) { return screen_->prune(links); });
  }

  [[nodiscard]] bool has_screen() const { return screen_ != nullptr; }
  // If so, no entry may come twice.
  [[nodiscard]] bool counts() const { return screen_ != nullptr && screen_->only_counts(); }
  // The scan must start again.
  void give_up_counting() { screen_->give_up_counting(); }

  // As WindowScan::next(), but there may be fewer than `enough`.
  std::optional<Shelf> next(const Conditions<D>& conditions, std::vector<Tid>& tids,
                            size_t enough) {
    if (screen_ == nullptr) return window_.next(tids, enough);
    for (tids.clear();;) {
      const uint32_t vacuums = reader_.vacuums();
      const std::optional<Shelf> shelf = window_.next(entries_, enough);
      if constexpr (D == kWide) {
        std::erase_if(entries_,
                      [&](const Entry<D>& entry) { return !conditions.passes_tests(entry); });
      }
      if (shelf == Shelf::kRegular) {
        matches_.clear();
        screen_->sift<D>(entries_, tids, matches_);
        if (conditions.lossy_after_tests) {
          tids.insert(tids.end(), matches_.begin(), matches_.end());
        } else if (!matches_.empty()) {
          count_visible_matches(vacuums, tids);
        }
      } else {
        for (const Entry<D>& entry : entries_) tids.push_back(entry.tid);
      }
      if (!shelf || !tids.empty()) return shelf;
    }
  }

 private:
  // The others are added to `tids`. A bitmap scan has no table of its own.
  void count_visible_matches(uint32_t vacuums, std::vector<Tid>& tids) {
    const auto is_far = [](Tid tid) { return block_of(tid) >= VacuumInterlock::kBlocksInAnyOrder; };
    if (!screen_->wants_values() && std::ranges::any_of(matches_, is_far)) sort_tids(matches_);
    VacuumInterlock interlock(screen_->table(), reader_.store());
    const size_t vouched = interlock.vouch(vacuums, scan_->xs_snapshot, matches_, visible_);
    interlock.release();
    pgstat_count_index_tuples(scan_->indexRelation, static_cast<int64>(vouched));
    if (!screen_->wants_values()) {
      screen_->add_counted(vouched);
    } else if constexpr (D == kWide) {
      keep_visible_matches();
    }
    for (size_t i = 0; i < matches_.size(); ++i) {
      if (visible_[i] == 0) tids.push_back(matches_[i]);
    }
  }

  // The matches are in the order of their entries.
  void keep_visible_matches() requires(D == kWide) {
    auto entry = entries_.begin();
    for (size_t i = 0; i < matches_.size(); ++i, ++entry) {
      while (entry->tid != matches_[i]) ++entry;
      if (visible_[i] != 0 && !screen_->keep(*entry)) visible_[i] = 0;
    }
  }

  IndexScanDesc scan_;
  TreeReader<D>& reader_;
  WindowScan<D>& window_;
  ScanScreen* screen_ = nullptr;
  std::vector<Entry<D>> entries_;
  std::vector<Tid> matches_;
  std::vector<uint8_t> visible_;
};

}  // namespace rtreebulk::pg
