// Merging against reloading and one-by-one insertion (Vasaitis et al., sections 4.2 and 4.3).
#include "experiments.h"
#include "index.h"
#include "rtreebulk/move/merge.h"

namespace papers {
namespace {

using namespace rtreebulk;

void compare(const char* table, const std::string& input, const Entries& kept,
             const Entries& given) {
  const Entries all = joined(kept, given);
  const Queries small = Queries::around(all, 500, 0.0001);
  const Queries large = Queries::around(all, 500, 0.001);
  const size_t memory_bytes = all.size() * sizeof(Entry) / 10;
  Index giving(given);
  const auto finish = [&](const char* method, Index& result, const Cost& cost,
                          const Stopwatch& watch) {
    const double milliseconds = watch.cpu_seconds() * 1000;
    result.check(all);
    report(table, input, method,
           {{"I/Os", cost.uncached},
            {"I/Os, cached", cost.cached},
            {"CPU, ms", milliseconds},
            {"pages a 0.01% window", result.pages_a_query(small)},
            {"pages a 0.1% window", result.pages_a_query(large)}});
  };
  {
    Index receiving(kept);
    TidMap unchanged;
    for (const Entry& entry : given) unchanged.add(entry.tid, entry.tid);
    unchanged.seal();
    const Stopwatch watch;
    merge_trees(receiving.tree, giving.tree, unchanged, memory_bytes);
    finish("merge", receiving, receiving.store.take_cost() + giving.store.take_cost(), watch);
  }
  Index receiving(kept);
  Entries first;
  Entries second;
  {
    Index fresh;
    const Stopwatch watch;
    const Cost reading = receiving.read_all(first) + giving.read_all(second);
    finish("reload", fresh, reading + fresh.build(joined(first, second), {}, memory_bytes), watch);
  }
  // In the giving tree's order, which suits the cache best.
  const Stopwatch watch;
  const Cost reading = giving.read_all(second);
  finish("one by one", receiving, reading + receiving.insert(second, Strategy::kDirect), watch);
}

// Rectangles that cover their square once over.
Entries layer(size_t count, double corner) {
  return uniform(count, square(corner, corner, std::sqrt(count)), 2);
}

}  // namespace

void run_merging(const Setting& setting) {
  const size_t count = setting.size(250000);
  const double side = std::sqrt(count);
  const Entries kept = layer(count, 0);
  for (const int percent : {0, 20, 60, 100}) {
    compare("merge by overlap", std::to_string(percent) + "%", kept,
            layer(count, side * (1 - std::sqrt(percent / 100.0))));
  }
  for (const int percent : {1, 20, 60}) {
    const size_t fewer = count * percent / 100;
    compare("merge by size", std::to_string(percent) + "%", kept,
            layer(fewer, std::max(0.0, side / 3 - std::sqrt(fewer) / 2)));
  }
  // As many as the paper's rivers and roads, and its rivers and lakes.
  const Parts halves = divide_by_runs(setting.some_rivers(24650 + 23268), 20, 2);
  compare("merge on rivers", "two layers", halves.rest, halves.chosen);
  const Parts few = divide_by_runs(setting.some_rivers(24650 + 77), 1, 321);
  compare("merge on rivers", "a few rows", few.rest, few.chosen);
}

}  // namespace papers
