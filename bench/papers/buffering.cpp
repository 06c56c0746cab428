// Buffered against one-by-one insertion, deletion and queries (Arge et al., section 3).
#include "experiments.h"
#include "index.h"
#include "rtreebulk/search/batch_search.h"

namespace papers {
namespace {

using namespace rtreebulk;

// A buffer of no entries stands for insertion one by one. Otherwise the caller holds one buffer's
// worth in memory, as the paper's process does.
void insert_and_report(const char* table, const char* input, size_t buffer_entries,
                       const Entries& old, const Entries& added, const Queries& queries) {
  Limits limits = kSmallNodes;
  // A buffer counts as full at three quarters of its pages.
  limits.buffer_pages = std::max<size_t>(1, buffer_entries * 4 / 3 / limits.leaf_entries);
  limits.fillfactor = 100;
  Index index(limits);
  index.build(old);
  Cost cost = buffer_entries == 0 ? index.insert(added, Strategy::kDirect)
                                  : index.insert(added, Strategy::kBuffer, buffer_entries);
  const double unflushed = index.pages_a_query(queries);
  cost = cost + index.flush();
  const Totals totals = index.check(joined(old, added));
  report(table, input,
         buffer_entries == 0 ? "one by one" : "buffers of " + std::to_string(buffer_entries),
         {{"I/Os an entry", ratio(cost.uncached, added.size())},
          {"I/Os an entry, cached", ratio(cost.cached, added.size())},
          {"leaf fill, %", ratio(totals.entries * 100.0, totals.leaf_pages * limits.leaf_entries)},
          {"pages a query", index.pages_a_query(queries)},
          {"pages a query before the flush", unflushed}});
}

Cost query_together(Index& index, const Queries& queries, const Entries& entries) {
  WindowBatch batch;
  batch.reset({}, queries.windows.size());
  for (const Box& window : queries.windows) batch.add(Shelf::kRegular, window);
  TreeReader<2> reader(index.store);
  reader.refresh();
  const std::unique_ptr<BatchSearch> search = BatchSearch::of(reader);
  search->start(batch);
  std::vector<uint64_t> digests(queries.digests.size());
  for (Hits hits; search->next(hits, 1000);) {
    for (size_t i = 0; i < hits.tids.size(); ++i) {
      for (const uint32_t window : hits.windows_of(i)) {
        if (window >= digests.size()) continue;
        digests[window] += digest({&*std::ranges::find(entries, hits.tids[i], &Entry::tid), 1});
      }
    }
  }
  REQUIRE(digests == queries.digests);
  return index.store.take_cost();
}

void report_batch(const std::string& input, size_t count, const Cost& singly,
                  const Cost& together) {
  for (const auto& [method, cost] :
       {std::pair("one by one", singly), std::pair("bulk", together)}) {
    report("buffers: deletion and queries", input, method,
           {{"I/Os an operation", ratio(cost.uncached, count)},
            {"I/Os an operation, cached", ratio(cost.cached, count)}});
  }
}

void delete_and_query(const std::string& input, const Entries& entries, const Queries& queries) {
  for (const size_t one_in : {10, 2}) {
    Index index(entries);
    const auto [dead, alive] = divide_by_runs(shuffled(entries), 1, one_in);
    const Cost singly = index.price_single_deletions(dead);
    report_batch(input + ", delete " + std::to_string(100 / one_in) + "%", dead.size(), singly,
                 index.remove(dead));
    index.check(alive);
  }
  Index index(entries);
  const Cost singly = index.query(queries);
  report_batch(input + ", queries", queries.windows.size(), singly,
               query_together(index, queries, entries));
}

}  // namespace

void run_buffering(const Setting& setting) {
  // As many as the paper's roads of Connecticut, and about as many queries as it has waters.
  const Entries rivers = setting.some_rivers(188643);
  const Entries squares = uniform(rivers.size(), square(0, 0, 1), 2 / std::sqrt(rivers.size()));
  const Entries mixed_up = shuffled(rivers);
  for (const auto& [input, entries] :
       {std::pair("rivers", &rivers), std::pair("shuffled rivers", &mixed_up),
        std::pair("uniform", &squares)}) {
    const Queries queries = Queries::boxes_of(*entries, setting.size(28770));
    for (const size_t buffer_entries : {0, 600, 1250, 5000}) {
      insert_and_report("buffers: loading", input, buffer_entries, {}, *entries, queries);
    }
    const auto [added, old] = divide_by_runs(*entries, 1, 2);
    for (const size_t buffer_entries : {0, 5000}) {
      insert_and_report("buffers: adding half", input, buffer_entries, old, added, queries);
    }
    if (entries != &mixed_up) delete_and_query(input, *entries, queries);
  }
}

}  // namespace papers
