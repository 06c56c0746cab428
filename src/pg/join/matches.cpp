#include "pg/join/matches.h"

#include "pg/exact/predicate_test.h"
#include "pg/join/candidates.h"
#include "pg/join/indexed_rows.h"
#include "pg/join/secured_matches.h"
#include "pg/server/guard.h"

extern "C" {
#include "utils/memutils.h"
}

namespace rtreebulk::pg {
namespace {

MemoryContext new_context() {
  return call_server([] {
    return AllocSetContextCreate(CurrentMemoryContext, "rtreebulk matches", ALLOCSET_DEFAULT_SIZES);
  });
}

// Holds what one call makes. It is current except while the caller is told of matches. After an
// exception it goes with its parent.
class Workspace {
 public:
  Workspace() : own_(new_context()), callers_(MemoryContextSwitchTo(own_)) {}
  ~Workspace() {
    if (std::uncaught_exceptions() > 0) return;
    MemoryContextSwitchTo(callers_);
    MemoryContextDelete(own_);
  }
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;

  template <class Call>
  void outside(Call&& call) const {
    MemoryContextSwitchTo(callers_);
    call();
    MemoryContextSwitchTo(own_);
  }

 private:
  MemoryContext own_;
  MemoryContext callers_;
};

enum class FirstArgument : uint8_t { kOuter, kInner };

void match(const Workspace& workspace, OuterSide& outer, InnerSide& inner,
           const Predicate& predicate, FirstArgument first, Report report,
           const std::function<void(Candidates::Pair)>& found) {
  std::optional<PredicateTest> test;
  call_server([&] { test.emplace(predicate, PredicateTest::Steady::kEither); });
  MemoryContext garbage = new_context();
  const Rows& outer_rows = outer.rows();
  const Rows& inner_rows = inner.rows();
  const auto holds = [&](Candidates::Pair pair) {
    Datum a = outer_rows.key(pair.outer);
    Datum b = inner_rows.key(pair.inner);
    if (first == FirstArgument::kInner) std::swap(a, b);
    CHECK_FOR_INTERRUPTS();
    MemoryContext before = MemoryContextSwitchTo(garbage);
    const bool result = a != 0 && b != 0 && test->holds(a, b);
    MemoryContextSwitchTo(before);
    MemoryContextReset(garbage);
    return result;
  };

  std::optional<SieveTask> sieve;
  if (const auto relationship = relationship_of(*predicate.kind, predicate.geography)) {
    const Question question{*relationship, predicate.distance.value_or(0)};
    sieve = {first == FirstArgument::kOuter ? question : question.mirrored(), predicate.geography,
             report == Report::kEachRowOnce};
  }
  Candidates candidates(outer, inner);
  candidates.start(
      {.rule = first == FirstArgument::kOuter ? predicate.rule() : predicate.rule().mirrored(),
       .decided_by_boxes = predicate.kind->is_decided_by_boxes(predicate.geography, 2),
       .first_match_only = report == Report::kEachRowOnce,
       .unmatched = Unpaired::kSkip,
       .sieve = sieve});
  while (candidates.next_round()) {
    for (const Candidates::Pair pair : candidates.pairs()) {
      if (candidates.is_settled(pair.outer)) continue;
      if (candidates.need_test() && !call_server([&] { return holds(pair); })) continue;
      candidates.set_matched(pair.outer);
      workspace.outside([&] { found(pair); });
    }
  }
}

}  // namespace

void for_each_match(const OpenIndex& a, const OpenIndex& b, const Predicate& predicate,
                    Snapshot snapshot, Report report,
                    const std::function<void(Tid a, Tid b)>& found) {
  if ((a.shape.flavor == Flavor::kGeography) != (b.shape.flavor == Flavor::kGeography)) {
    throw SqlError{ERRCODE_DATATYPE_MISMATCH,
                   std::string("cannot match index \"") + RelationGetRelationName(a.index) +
                       "\" with index \"" + RelationGetRelationName(b.index) + "\"",
                   "One is on geometry and the other on geography.",
                   "Index a cast of one of the columns."};
  }
  call_server([&] {
    require_readable(a);
    require_readable(b);
  });
  if (hides_rows(a) || hides_rows(b))
    return for_each_secured_match(a, b, predicate, snapshot, report, found);
  const Workspace workspace;
  const auto inner = make_inner_side({indexed_rows(b, snapshot)});
  const auto outer = make_outer_side({indexed_rows(a, snapshot)}, *inner);
  const TableRows& rows_of_a = outer->rows();
  const TableRows& rows_of_b = inner->rows();
  match(workspace, *outer, *inner, predicate, FirstArgument::kOuter, report,
        [&](Candidates::Pair pair) {
          found(rows_of_a.version(pair.outer), rows_of_b.version(pair.inner));
        });
}

void for_each_match(const OpenIndex& a, std::span<const NullableDatum> values,
                    const Predicate& predicate, Snapshot snapshot,
                    const std::function<void(Tid a, size_t value)>& found) {
  call_server([&] { require_readable(a); });
  if (hides_rows(a)) return for_each_secured_match(a, values, predicate, snapshot, found);
  const Workspace workspace;
  // A row's one column is its place among the values.
  size_t next = 0;
  NullableDatum place{};
  const auto stream = [&](StreamedRow& row) {
    if (next == values.size()) return false;
    place.value = static_cast<Datum>(next);
    row = {&place.value, &place.isnull, values[next++]};
    return true;
  };
  const auto inner = make_inner_side({indexed_rows(a, snapshot)});
  const auto outer = make_outer_side(stream, {{sizeof(Datum), true}}, a.index);
  match(workspace, *outer, *inner, predicate, FirstArgument::kInner, Report::kEveryPair,
        [&](Candidates::Pair pair) {
          found(inner->rows().version(pair.inner), *outer->rows().values(pair.outer));
        });
}

}  // namespace rtreebulk::pg
