#include "pg/join/sieve.h"

#include "pg/index/index.h"
#include "pg/server/guard.h"

namespace rtreebulk::pg {
namespace {

// The pairs of a large shape name the other side's rows in no order. The compiler would drop a call
// that only prefetches.
[[gnu::always_inline]] inline void prefetch_key(const Rows& rows, uint32_t row) {
  const char* key = DatumGetPointer(rows.key(row));
  const size_t last = std::min<size_t>(rows.bulk(row), 192);
  for (const size_t at : {size_t{0}, last / 3, 2 * last / 3, last}) __builtin_prefetch(key + at);
}

}  // namespace

Sieve::Sieve(const Rows& outer, const Rows& inner) : outer_(outer), inner_(inner) {
  store_.limit_to(kilobytes(work_mem));
}

void Sieve::start(const SieveTask& task) {
  task_ = task;
  test_.emplace(task.question.relationship, task.geography);
  test_->set_distance(task.question.distance);
  srid_.reset();
  known_inner_.clear();
}

void Sieve::begin_batch(const WindowBatch& batch) {
  batch_ = &batch;
  if (task_.one_is_enough) has_match_.assign(batch.size(), 0);
  known_outer_.clear();
  outer_shapes_.clear();
  windows_.clear();
}

// False if there are none.
bool Sieve::list_outer_shapes() {
  if (known_outer_.empty()) return false;
  outer_shapes_.resize(batch_->size());
  for (const auto& [row, shape] : known_outer_) outer_shapes_[row] = shape.lock().get();
  std::erase_if(known_outer_, [](const KnownShape& known) { return known.shape.expired(); });
  return true;
}

NodeScreen* Sieve::begin_portion(Hits& hits) {
  hits.wants_boxes = srid_ && !task_.distance_of;
  if (!list_outer_shapes()) return nullptr;
  ruled_out_.resize(batch_->size());
  return this;
}

std::span<const uint8_t> Sieve::rule_out(std::span<const uint32_t> windows, const Box<2>& node) {
  for (const uint32_t row : windows) {
    const PreparedShape* shape = outer_shapes_[row];
    ruled_out_[row] = shape != nullptr &&
                      relate_to_stored_box(task_.question, *shape, Rect::of(node)) == Verdict::kNo;
  }
  return ruled_out_;
}

// drops_for(entry) gives the test of that entry's outer rows.
template <class Drops>
void Sieve::drop_pairs(Hits& hits, Drops&& drops_for) {
  uint32_t* rows = hits.windows.items().data();
  uint32_t kept = 0;
  uint32_t at = 0;
  for (size_t entry = 0; entry < hits.tids.size(); ++entry) {
    const auto drops = drops_for(entry);
    for (; at < hits.starts[entry + 1]; ++at) {
      rows[kept] = rows[at];
      kept += drops(rows[at]) ? 0 : 1;
    }
    hits.starts[entry + 1] = kept;
  }
  counts_[kByBoxes] += at - kept;
  hits.windows.clear();
  hits.windows.extend(kept);
}

// A window is already widened by the distance.
void Sieve::drop_by_inner_shapes(Hits& hits) {
  if (known_inner_.empty() || !hits.by_boxes) return;
  if (windows_.empty()) {
    WindowSet unused;
    const WindowColumns& all = batch_->windows_for(Shelf::kRegular, unused).columns();
    windows_.resize(batch_->size());
    for (size_t i = 0; i < all.count; ++i) {
      windows_[all.numbers[i]] = {{all.lo[0][i], all.lo[1][i]}, {all.hi[0][i], all.hi[1][i]}};
    }
  }
  const Question question = task_.question.relationship == Relationship::kNear
                                ? Question{Relationship::kIntersects}
                                : task_.question.mirrored();
  drop_pairs(hits, [&](size_t entry) {
    const auto known = known_inner_.find(name_of(hits.tids[entry]));
    const PreparedShape* shape = known != known_inner_.end() ? known->second.lock().get() : nullptr;
    return [&, shape](uint32_t row) {
      return shape != nullptr &&
             relate_to_stored_box(question, *shape, Rect::of(windows_[row])) == Verdict::kNo;
    };
  });
}

// It stops well before the shapes would push each other out of the store.
void Sieve::prepare_outer_shapes(const Hits& hits, std::span<const uint8_t> live) {
  constexpr uint32_t kManyPairs = 64;
  pair_counts_.assign(live.size(), 0);
  for (const uint32_t row : hits.windows.items()) ++pair_counts_[row];
  outer_shapes_.resize(live.size());
  size_t bytes = 0;
  for (uint32_t row = 0; row < live.size(); ++row) {
    if (pair_counts_[row] < kManyPairs || live[row] == 0 || outer_shapes_[row] != nullptr) continue;
    const auto* value = reinterpret_cast<const varlena*>(DatumGetPointer(outer_.key(row)));
    if (value == nullptr || !Operand::is_large(value)) continue;
    if (!store_.has_room_for(2 * (bytes + outer_.bulk(row)))) continue;
    bytes += outer_.bulk(row);
    const std::shared_ptr<PreparedShape> shape = store_.find(value);
    if (shape == nullptr || shape->srid() != srid_) continue;
    shape->expect(pair_counts_[row]);
    known_outer_.push_back({row, shape});
  }
}

void Sieve::drop_by_outer_shapes(Hits& hits, std::span<const uint8_t> live) {
  if (!hits.wants_boxes || !hits.by_boxes || outer_.largest_bulk() <= Operand::kLargeBytes) {
    return;
  }
  prepare_outer_shapes(hits, live);
  if (!list_outer_shapes()) return;
  drop_pairs(hits, [&](size_t entry) {
    return [&, box = Rect::of(hits.boxes[entry])](uint32_t row) {
      const PreparedShape* shape = outer_shapes_[row];
      return shape != nullptr && relate_to_stored_box(task_.question, *shape, box) == Verdict::kNo;
    };
  });
}

// The snapshot sees the row, so its TID stands for it until the join ends.
void Sieve::learn_inner_shape(Tid tid) {
  const std::shared_ptr<PreparedShape>& shape = test_->second().stored();
  if (shape == nullptr || !shape->has_map() || shape->srid() != srid_) return;
  if (known_inner_.size() > 2 * ShapeStore::size()) {
    std::erase_if(known_inner_, [](const auto& known) { return known.second.expired(); });
  }
  if (known_inner_.size() <= 2 * ShapeStore::size()) known_inner_[name_of(tid)] = shape;
}

void Sieve::sift(const Hits& hits, PairList& round, PairList& unclear) {
  constexpr uint32_t kNone = UINT32_MAX;
  constexpr size_t kPairsAhead = 6;
  ExactTest& test = *test_;
  if (task_.passes) call_server([&] { round.keep_if(task_.passes); });
  const std::span<const RowPair> pairs = round.pairs();
  unclear.reset(pairs.size());
  round.reset(0);  // Those that stay are written behind the place of reading.
  RowPair held{kNone, kNone};
  for (size_t i = 0; i < pairs.size(); ++i) {
    const RowPair pair = pairs[i];
    poll_for_interrupts();
    if (i + kPairsAhead < pairs.size()) {
      prefetch_key(outer_, pairs[i + kPairsAhead].outer);
      prefetch_key(inner_, pairs[i + kPairsAhead].inner);
    }
    if (task_.one_is_enough && has_match_[pair.outer] != 0) continue;
    if (outer_.key(pair.outer) == 0 || inner_.key(pair.inner) == 0) continue;
    if (task_.distance_of) {
      const std::optional<double> distance = call_server([&] { return task_.distance_of(pair); });
      if (!distance) continue;
      test.set_distance(*distance);
    }
    if (pair.outer != held.outer) test.first().hold(outer_.key(pair.outer), store_);
    if (pair.inner != held.inner) {
      if (held.inner != kNone) learn_inner_shape(hits.tids[held.inner]);
      test.second().hold(inner_.key(pair.inner), store_);
    }
    held = pair;
    const Verdict verdict = test.decide();
    test.count(verdict, counts_);
    if (verdict == Verdict::kAsk) {
      unclear.add(pair);
      asked_about_large_ |= test.first().is_large() || test.second().is_large();
      continue;
    }
    srid_ = test.srid();
    if (verdict == Verdict::kNo) continue;
    round.add(pair);
    if (task_.one_is_enough) has_match_[pair.outer] = 1;
  }
  if (held.inner != kNone) learn_inner_shape(hits.tids[held.inner]);
}

}  // namespace rtreebulk::pg
