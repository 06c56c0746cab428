// Measures rtreebulk beside PostGIS's own indexes. scripts/bench provides the server and the data.
#include <iomanip>
#include <iostream>

#include "suites.h"

namespace bench {
namespace {

struct Suite {
  const char* name;
  Cases (*cases)();
};

constexpr Suite kSuites[] = {{"jobs", jobs_cases},       {"statements", statements_cases},
                             {"index", index_cases},     {"load", load_cases},
                             {"batch", batch_cases},     {"writes", writes_cases},
                             {"move", move_cases},       {"join", join_cases},
                             {"plans", plans_cases},     {"forms", forms_cases},
                             {"nearest", nearest_cases}, {"exact", exact_cases},
                             {"columns", columns_cases}, {"types", types_cases},
                             {"upkeep", upkeep_cases},   {"shore", shore_cases}};

void print_help() {
  std::cout << "Suites and their cases:\n";
  for (const Suite& suite : kSuites) {
    std::cout << "  " << suite.name << '\n';
    for (const Case& one : suite.cases()) {
      std::cout << "    " << std::left << std::setw(14) << one.name << one.description << '\n';
    }
  }
  std::cout << '\n' << kOptionsHelp;
}

Cases cases_of(const std::string& name) {
  for (const Suite& suite : kSuites) {
    if (name == suite.name) return suite.cases();
  }
  throw UsageError("unknown suite " + name);
}

void check_choices(const Options& options) {
  if (options.suites.empty()) throw UsageError("no suite is named");
  if (options.host.empty()) throw UsageError("--host is missing; use scripts/bench");
  Names known;
  for (const std::string& suite : options.suites) {
    for (const Case& one : cases_of(suite)) known.push_back(one.name);
  }
  for (const std::string& name : options.cases.or_else({})) {
    if (!contains(known, name)) {
      throw UsageError(expand("\"{0}\" is not one of {1}", name, join(known, ", ")));
    }
  }
}

void run(const Options& options) {
  check_choices(options);
  Session session(options);
  const std::string server = session.describe_server();
  for (const std::string& suite : options.suites) {
    try {
      for (const Case& one : cases_of(suite)) {
        if (!options.cases.includes(one.name)) continue;
        if (options.brief) announce(one.description);
        session.clear_work();
        one.run(session);
      }
    } catch (const std::exception&) {
      session.report.print_tables();
      throw;
    }
    session.report.print_tables();
  }
  session.clear_work();
  std::cout << '\n' << server << '\n';
  session.report.print_summary();
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  try {
    const bench::Options options = bench::parse_options({argv + 1, argv + argc});
    if (options.help) {
      bench::print_help();
    } else {
      bench::run(options);
    }
    return 0;
  } catch (const bench::UsageError& error) {
    std::cerr << "bench: " << error.what() << "; see --help\n";
    return 2;
  } catch (const std::exception& error) {
    std::cerr << "bench: " << error.what() << '\n';
    return 1;
  }
}
