#include "pg/executor/subquery/lists.h"

#include <numeric>

#include "pg/server/guard.h"

namespace rtreebulk::pg::probe {
namespace {

size_t most_targets() {
  constexpr size_t kBytesPerTarget = 112;
  return bytes_for(Share::kTargets) / kBytesPerTarget;
}

}  // namespace

Lists::Lists(const ProbePlan& plan, const RowSource& source, std::vector<ColumnType> types)
    : is_ranked_(plan.distance != nullptr),
      has_keys_(source.key_column != 0),
      rejected_(bytes_for(Share::kRejectedRows)),
      finder_(Finder::of(plan, source, rejected_)),
      judge_(plan, source),
      fetched_(source, bytes_for(Share::kInnerRows) / (is_ranked_ ? 1 : 4)),
      slim_(std::move(types), bytes_for(Share::kInnerRows) * 7 / 8),
      room_(most_targets()) {
  fetched_.report_dead_rows_to(finder_->dead_entries());
}

size_t Lists::make(std::span<const Target> targets, size_t depth) {
  while (!try_to_make(targets, depth)) {
    if (targets.size() == 1) {
      forget(1);
      break;
    }
    room_ = divide_up(targets.size(), 4);
    targets = targets.first(room_);
  }
  sort_out(targets.size());
  return targets.size();
}

void Lists::prefetch_after(size_t target) const {
  constexpr size_t kAhead = 8;
  if (target + kAhead >= found_.horizons.size()) return;
  const std::span<const Candidate> list = of(target + kAhead);
  for (const Candidate& candidate : list.first(std::min(list.size(), kAhead))) {
    __builtin_prefetch(rows().values(candidate.row));
    __builtin_prefetch(rows().nulls(candidate.row));
  }
}

void Lists::forget(size_t targets) {
  found_.pairs.clear();
  found_.tids.clear();
  found_.horizons.assign(targets, kUnlisted);
  found_.excess = 0;
  kept_.clear();
}

size_t Lists::row_capacity() const {
  constexpr size_t kBytesPerRow = TableRows::kBytesPerRow + 2 * sizeof(Tid);
  const size_t second_place = is_ranked_ ? 0 : (fetched_.width() + 2) * (sizeof(Datum) + 1);
  return rows().capacity(kBytesPerRow + second_place);
}

// False if the pairs or their rows do not fit in memory.
bool Lists::try_to_make(std::span<const Target> targets, size_t depth) {
  constexpr size_t kBytesPerPair = 2 * sizeof(Found::Pair) + sizeof(Candidate);
  const Allowance allowance{depth, bytes_for(Share::kPairs) / kBytesPerPair, row_capacity()};
  forget(targets.size());
  if (!finder_->find(targets, allowance, found_)) return false;
  fetched_.start(found_.tids);
  wanted_.assign(found_.tids.size(), 1);
  const auto is_open = [](const Found::Pair& pair) { return pair.candidate.is_match == 0; };
  fetched_.request(wanted_, has_keys_ && std::ranges::any_of(found_.pairs, is_open));
  judge_.start(targets, depth);
  if (!(is_ranked_ ? sift_in_one_lot() : sift_lot_by_lot())) return false;

  // The next targets may need a little more.
  const auto room_by = [&](size_t allowed, size_t taken) {
    return targets.size() * allowed / (taken + taken / 4 + 1);
  };
  room_ = std::clamp<size_t>(std::min(room_by(allowance.pairs, found_.pairs.size()),
                                      room_by(row_capacity(), found_.tids.size())),
                             1, most_targets());
  return true;
}

bool Lists::sift_in_one_lot() {
  fetched_.next_lot();
  if (fetched_.next_lot()) return false;
  judge_.sift(found_, fetched_, kept_);
  return true;
}

bool Lists::sift_lot_by_lot() {
  slim_.renumber(found_.tids.size());
  while (fetched_.next_lot()) {
    const size_t before = kept_.size();
    judge_.sift(found_, fetched_, kept_);
    call_server([&] {
      for (const auto& [target, candidate] : std::span(kept_).subspan(before)) {
        const uint32_t row = candidate.row;
        if (!slim_.is_held(row)) {
          slim_.hold(row);
          for (size_t i = 0; i < slim_.width(); ++i) {
            slim_.set(row, i, fetched_.values(row)[i], fetched_.nulls(row)[i] != 0);
          }
          slim_.set_key(row, 0, true);
        }
        if (has_keys_ && candidate.is_match == 0 && slim_.key(row) == 0) {
          slim_.set_key(row, fetched_.key(row), fetched_.key(row) == 0);
        }
      }
    });
    if (slim_.is_full()) return false;
  }
  return true;
}

void Lists::sort_out(size_t targets) {
  starts_.assign(targets + 2, 0);
  for (const Found::Pair& pair : kept_) ++starts_[pair.target + 2];
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  candidates_.resize(kept_.size());
  for (const auto& [target, candidate] : kept_) candidates_[starts_[target + 1]++] = candidate;
  if (!is_ranked_) return;
  for (size_t target = 0; target < targets; ++target) {
    const std::span list(candidates_.data() + starts_[target], of(target).size());
    if (list.size() > 1) std::ranges::sort(list, {}, &Candidate::lower);
  }
}

}  // namespace rtreebulk::pg::probe
