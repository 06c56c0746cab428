// Usage: papers SEGMENTS SHRINK [EXPERIMENT]...   scripts/papers is the way to run it.
#include <malloc.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <stdexcept>
#include <string_view>

#include "experiments.h"

namespace papers {
namespace {

struct Experiment {
  std::string_view name;
  void (*run)(const Setting&);
};
constexpr std::array<Experiment, 5> kExperiments{{{"tgs", run_loading},
                                                  {"buffers", run_buffering},
                                                  {"gbi", run_grafting},
                                                  {"merge", run_merging},
                                                  {"migration", run_migrating}}};

void run(const std::vector<std::string>& arguments) {
  if (arguments.size() < 2) throw std::runtime_error("run this program through scripts/papers");
  std::vector<Experiment> chosen;
  for (const std::string& name : std::span(arguments).subspan(2)) {
    const auto* found = std::ranges::find(kExperiments, name, &Experiment::name);
    if (found == kExperiments.end())
      throw std::runtime_error("no experiment " + name + "; see scripts/papers --help");
    chosen.push_back(*found);
  }
  if (chosen.empty()) chosen.assign(kExperiments.begin(), kExperiments.end());
  const size_t shrink = std::max(1UL, std::stoul(arguments[1]));
  const Setting setting{read_segments(arguments[0], shrink), shrink};
  for (const Experiment& experiment : chosen) {
    const Stopwatch watch;
    reseed();
    experiment.run(setting);
    std::fprintf(stderr, "== %s: %.0f s\n", experiment.name.data(), watch.cpu_seconds());
  }
}

}  // namespace

void report(const char* table, const std::string& input, const std::string& method,
            std::initializer_list<Figure> figures) {
  for (const Figure& figure : figures) {
    std::printf("%s\t%s\t%s\t%s\t%g\n", table, input.c_str(), method.c_str(), figure.measure,
                figure.value);
  }
}

}  // namespace papers

int main(int count, char** arguments) {
  // Freed memory stays in the process, or page faults would take longer than the work that is
  // timed.
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, -1);
  try {
    papers::run({arguments + 1, arguments + count});
  } catch (const std::exception& error) {
    std::fprintf(stderr, "papers: %s\n", error.what());
    return 1;
  }
}
