// Migration against moving the objects one by one (Chen and Huang, section 3.1.2). Both ways
// start from the same list of objects, so the join that finds them is left out.
#include "experiments.h"
#include "index.h"
#include "rtreebulk/move/migration.h"

namespace papers {
namespace {

using namespace rtreebulk;

void compare(const std::string& input, const Entries& target, const Entries& source,
             const Box& region) {
  const auto [moving, staying] = divide_by(source, region);
  const Entries all = joined(target, moving);
  const Queries queries = Queries::boxes_of(all, 5000);
  for (const bool together : {false, true}) {
    Index from(source);
    Index to(target);
    const Totals before = to.check(target);
    Entries entries = moving;
    uint64_t inner_splits = 0;
    if (together) {
      Draft<2> draft(to.tree, Shelf::kRegular);
      insert_together<2>(draft, entries);
      inner_splits = draft.counts().nodes_split;
    } else {
      size_t published = 0;
      insert<2>(to.tree, Shelf::kRegular, entries, Strategy::kDirect, published);
    }
    const double replaced = to.store.replaced;
    const double again = to.store.replaced_again;
    const Cost adding = to.store.take_cost();
    const Cost removing = together ? from.remove(moving) : from.price_single_deletions(moving);
    const Totals after = to.check(all);
    from.check(together ? staying : source);
    // Each split of one by one adds a node, and each new root another.
    if (!together)
      inner_splits = after.inner_pages - before.inner_pages - (after.height - before.height);
    report("migration", input, together ? "migration" : "one by one",
           {{"I/Os to insert, cached", adding.cached},
            {"I/Os to delete, cached", removing.cached},
            {"leaves split or repacked", replaced},
            {"of them again", again},
            {"inner nodes split", static_cast<double>(inner_splits)},
            {"pages a query", to.pages_a_query(queries)}});
  }
}

}  // namespace

void run_migrating(const Setting& setting) {
  const size_t count = setting.size(100000);
  const Entries communities = uniform(count / 4, square(0, 0, 1), 1 / std::sqrt(count));
  const Entries parks = uniform(count, square(0, 0, 1), 1 / std::sqrt(count));
  const Entries rivers = setting.some_rivers(125000);
  const Parts layers = divide_by_runs(rivers, 20, 5);
  for (const int percent : {1, 10, 50}) {
    const std::string share = ", " + std::to_string(percent) + "%";
    compare("uniform" + share, communities, parks, square(0.1, 0.1, std::sqrt(percent / 100.0)));
    compare("rivers" + share, layers.chosen, layers.rest,
            square_holding(rivers, rivers.size() * percent / 100));
  }
}

}  // namespace papers
