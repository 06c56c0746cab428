// Lets an index scan drop nodes and entries by the shape that the plan above it tests rows against.
//
// The access method is told nothing of the plan but the address of its scan keys, so that is what a
// screen is found by. These functions throw C++ exceptions.
#pragma once

#include "pg/server/compat.h"

#include <span>
#include <vector>

#include "pg/exact/operand.h"
#include "rtreebulk/base/entry.h"
#include "rtreebulk/base/growing_array.h"
#include "rtreebulk/geometry/relate.h"

namespace rtreebulk::pg {

class ScanScreen {
 public:
  ScanScreen(const ScanKeyData* keys, Relation table);
  ~ScanScreen();
  ScanScreen(const ScanScreen&) = delete;
  ScanScreen& operator=(const ScanScreen&) = delete;

  // Null unless a screen for these keys is aimed.
  static ScanScreen* of(const ScanKeyData* keys);

  // For the next scan. The question has the shape first. It may be null, and must stay. `srid` is
  // the one that the rows are declared to have, or zero.
  void aim(Operand* operand, const Question& question, int32_t srid, bool only_counts);

  // Moves the links that may lead to a match to the front, and returns their number.
  template <int D>
  size_t prune(std::span<Link<D>> links) {
    constexpr size_t kFewLinks = 3;
    if ((shape_ == nullptr && links.size() <= kFewLinks) || !read_shape()) return links.size();
    size_t candidates = 0;
    for (const Link<D>& link : links) {
      if (shape_->box().contains(Rect::of(link.box))) candidates += link.weight;
    }
    shape_->expect(candidates / kCandidatesPerTest);
    if (unscreened_ > 0) return links.size();
    const auto is_out = [&](const Link<D>& link) { return on(link.box) == Verdict::kNo; };
    return std::remove_if(links.begin(), links.end(), is_out) - links.begin();
  }

  // Appends the rows that may match to `tids`, or to `matches` if they are sure to and only count.
  template <int D>
  void sift(std::span<const Entry<D>> entries, std::vector<Tid>& tids, std::vector<Tid>& matches) {
    if (read_shape() && !shape_->has_map()) shape_->expect(entries.size());
    for (const Entry<D>& entry : entries) {
      const Verdict verdict = unscreened_ > 0 ? (--unscreened_, Verdict::kAsk) : on(entry.box);
      if (verdict == Verdict::kNo) {
        ++dropped_;
      } else {
        (verdict == Verdict::kYes && only_counts_ ? matches : tids).push_back(entry.tid);
      }
    }
  }

  // Whether the plan wants nothing of a matching row but that it is visible, and its values below.
  [[nodiscard]] bool only_counts() const { return only_counts_; }
  // Visible matches, which the scan does not return.
  void add_counted(size_t rows) { counted_ += rows; }
  bool take_counted() { return counted_ > 0 && counted_-- > 0; }
  // Forgets all that this scan has found, none of which has been taken. It will return every match.
  void give_up_counting();

  // The plan may want the values that a wide index holds, too. Then the scan keeps such matches
  // here in place of counting them, as far as there is room.
  void want_values(size_t bytes) { most_kept_ = bytes / sizeof(Entry<kWide>); }
  [[nodiscard]] bool wants_values() const { return most_kept_ > 0; }
  bool keep(const Entry<kWide>& entry);
  // Null if there is none. It stays until the scan goes on.
  const Entry<kWide>* take_kept();

  [[nodiscard]] Relation table() const { return table_; }
  [[nodiscard]] uint64_t dropped() const { return dropped_; }

 private:
  // A candidate that is dropped here is never tested.
  static constexpr size_t kCandidatesPerTest = 2;

  // A large value is not read before there are candidates. False if it cannot screen.
  bool read_shape();

  template <int D>
  [[nodiscard]] Verdict on(const Box<D>& box) const {
    return relate_to_stored_box(question_, *shape_, Rect::of(box));
  }

  const ScanKeyData* keys_;
  Relation table_;
  ScanScreen* next_;  // All screens of the process are in one list.
  Operand* operand_ = nullptr;
  int32_t srid_ = 0;
  PreparedShape* shape_ = nullptr;
  Question question_{};
  size_t unscreened_ = 0;
  bool only_counts_ = false;
  uint64_t counted_ = 0;
  uint64_t dropped_ = 0;
  uint64_t dropped_by_earlier_scans_ = 0;
  GrowingArray<Entry<kWide>> kept_;
  size_t next_kept_ = 0;
  size_t most_kept_ = 0;
};

}  // namespace rtreebulk::pg
