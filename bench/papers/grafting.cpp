// GBI against one-by-one insertion (Choubey et al., sections 5.2, 5.3 and 5.5).
#include "experiments.h"
#include "index.h"

namespace papers {
namespace {

using namespace rtreebulk;

void compare(const char* table, const std::string& input, const Entries& old,
             const Entries& added) {
  const Entries all = joined(old, added);
  const Queries queries = Queries::boxes_of(all, 5000);
  for (const auto& [method, strategy] :
       {std::pair("one by one", Strategy::kDirect), std::pair("graft", Strategy::kGraft),
        std::pair("buffer", Strategy::kBuffer), std::pair("auto", Strategy::kAuto)}) {
    Index index(old);
    const Cost cost = index.insert(added, strategy);
    const double pages = index.pages_a_query(queries);
    const Cost with_flush = cost + index.flush();
    index.check(all);
    report(table, input, method,
           {{"I/Os, cached", cost.cached},
            {"I/Os with a flush, cached", with_flush.cached},
            {"pages a query", pages},
            {"pages a query after the flush", index.pages_a_query(queries)}});
  }
}

Entries in_share_of_area(size_t count, double share) {
  constexpr double kSide = 30000;
  const double side = kSide * std::sqrt(share);
  return uniform(count, square((kSide - side) / 3, (kSide - side) / 3, side), 50);
}

}  // namespace

void run_grafting(const Setting& setting) {
  const Entries large = in_share_of_area(setting.size(100000), 1);
  for (const int percent : {1, 5, 10, 25, 50, 100}) {
    compare("gbi by area", std::to_string(percent) + "%", large,
            in_share_of_area(setting.size(5000), percent / 100.0));
  }
  for (const size_t count :
       {setting.size(1000), setting.size(2000), setting.size(4000), setting.size(8000)}) {
    compare("gbi by size", std::to_string(count), in_share_of_area(50 * count, 1),
            in_share_of_area(count, 1));
  }
  const Entries rivers = setting.some_rivers(255000);
  const auto compare_rivers = [](const char* input, const Parts& parts) {
    compare("gbi on rivers", input, parts.rest, shuffled(parts.chosen));
  };
  compare_rivers("a new district", divide_by(rivers, square_holding(rivers, rivers.size() / 51)));
  compare_rivers("ten stretches", divide_by_runs(rivers, divide_up(rivers.size(), 510), 51));
  compare_rivers("scattered", divide_by_runs(rivers, 1, 51));
}

}  // namespace papers
