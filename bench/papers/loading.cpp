// TGS against STR, on the server's own page size.
#include "experiments.h"
#include "index.h"

namespace papers {
namespace {

using namespace rtreebulk;

struct Variant {
  const char* name;
  PackOptions options;
};
constexpr std::array<Variant, 7> kVariants{{
    {"STR", {}},
    {"TGS area", {Method::kTgs, TgsCost::kArea}},
    {"TGS overlap", {Method::kTgs, TgsCost::kOverlap}},
    {"TGS perimeter", {Method::kTgs, TgsCost::kPerimeter}},
    {"TGS area, top-down", {Method::kTgs, TgsCost::kArea, Packing::kTopDown}},
    {"TGS overlap, top-down", {Method::kTgs, TgsCost::kOverlap, Packing::kTopDown}},
    {"TGS perimeter, top-down", {Method::kTgs, TgsCost::kPerimeter, Packing::kTopDown}},
}};

// In nanoseconds an entry: the best of three.
double build_time(const Entries& entries, const Variant& variant) {
  double least = kInfinity;
  for (int run = 0; run < 3; ++run) {
    Index index(Limits::full_pages<2>());
    const Stopwatch watch;
    index.build(entries, variant.options);
    least = std::min(least, watch.cpu_seconds());
  }
  return ratio(least * 1e9, entries.size());
}

void compare(const Setting& setting, const char* input, const Entries& entries) {
  const Queries probes = Queries::boxes_of(entries, setting.size(10000));
  const Queries windows = Queries::around(entries, setting.size(1000), 0.001);
  for (const Variant& variant : kVariants) {
    Index index(Limits::full_pages<2>());
    index.build(entries, variant.options);
    index.check(entries);
    report("tgs", input, variant.name,
           {{"build, ns an entry", build_time(entries, variant)},
            {"pages a 1,000 entries", ratio(index.store.block_count() * 1000.0, entries.size())},
            {"pages a probe", index.pages_a_query(probes)},
            {"pages a window", index.pages_a_query(windows)}});
  }
}

Entries covering_squares(size_t count) {
  return uniform(count, square(0, 0, 1), 2 / std::sqrt(count));
}

}  // namespace

void run_loading(const Setting& setting) {
  const size_t count = setting.size(1000000);
  compare(setting, "rivers", setting.rivers);
  compare(setting, "uniform", covering_squares(count));
  compare(setting, "clustered", clustered_points(count));
  compare(setting, "mixed sizes", mixed_sizes(count));
  compare(setting, "thin", thin_rectangles(count));
  for (const size_t size : {count / 16, count / 4, count, count * 4}) {
    const Entries entries = covering_squares(size);
    for (const Variant& variant : std::span(kVariants).first(2)) {
      report("tgs by size", std::to_string(size), variant.name,
             {{"build, ns an entry", build_time(entries, variant)}});
    }
  }
}

}  // namespace papers
