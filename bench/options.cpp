#include "options.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "datasets.h"

namespace bench {

const char* const kOptionsHelp = R"(Choosing figures (a LIST is separated by commas):
  --case LIST       cases, as listed above
  --data LIST       rivers, shore, points, polygons, uniform, clustered
  --order LIST      stored, shuffled
  --peers LIST      gist, spgist (index)
  --table LIST      empty, full (load)
  --strategy LIST   buffer, graft, direct, to run beside auto (load)
  --layout LIST     disjoint, overlapping, interleaved (move)
  --ratio LIST      1:100, 1:10, 1:1, 10:1; source rows to target rows (move)

Size and precision:
  --scale FACTOR    multiplies the size of every table
  --rows N          gives every table N rows
  --repeat N        runs every contender N times. By default each runs 3 times, or 5 if it is quick.

What is measured:
  --with OPTIONS    options of the index under test, such as "build=str, fillfactor=90"
  --set NAME=VALUE  a setting for all contenders; may be repeated
  --method NAME     the access method under test; gist shows how noisy the ratios are

Output:
  --phases          shows pg_stat_progress_create_index during each index's first build
  --brief           prints a line for each case, and only the table of the suite jobs
  --tsv FILE        appends the figures to FILE instead

Set by scripts/bench:
  --host FOLDER     the socket of a server on which to create the database rtreebulk_bench
  --extractor FILE  a program that prints the path of a GSHHG layer's COPY file
)";

namespace {

// Below this the planner rightly ignores an index.
constexpr long kFewestRows = 5'000;

double positive_number(const std::string& option, const std::string& text) {
  char* end = nullptr;
  const double number = std::strtod(text.c_str(), &end);
  if (*end != '\0' || !(number > 0 && number < 1e9)) {
    throw UsageError(expand("{0} needs a positive number, not \"{1}\"", option, text));
  }
  return number;
}

void set_option(Options& options, const std::string& name, const std::string& value) {
  if (name == "--case") return options.cases.set(value, {});
  if (name == "--data") return options.data.set(value, planar_dataset_names());
  if (name == "--order") return options.orders.set(value, {"stored", "shuffled"});
  if (name == "--peers") return options.peers.set(value, {"gist", "spgist"});
  if (name == "--table") return options.tables.set(value, {"empty", "full"});
  if (name == "--strategy") return options.strategies.set(value, {"buffer", "graft", "direct"});
  if (name == "--ratio") return options.ratios.set(value, {"1:100", "1:10", "1:1", "10:1"});
  if (name == "--layout") {
    return options.layouts.set(value, {"disjoint", "overlapping", "interleaved"});
  }
  if (name == "--scale") {
    options.scale = positive_number(name, value);
  } else if (name == "--rows") {
    options.fixed_rows = static_cast<long>(std::ceil(positive_number(name, value)));
  } else if (name == "--repeat") {
    options.repetitions = static_cast<int>(std::ceil(positive_number(name, value)));
  } else if (name == "--with") {
    options.index_options = value;
  } else if (name == "--set") {
    options.settings.push_back(value);
  } else if (name == "--method") {
    options.method = value;
  } else if (name == "--tsv") {
    options.tsv = value;
  } else if (name == "--host") {
    options.host = value;
  } else if (name == "--extractor") {
    options.extractor = value;
  } else {
    throw UsageError("unknown option " + name);
  }
}

}  // namespace

void Choice::set(std::string_view list, const Names& known) {
  names_ = split(list, ',');
  for (const std::string& name : names_) {
    if (!known.empty() && !contains(known, name)) {
      throw UsageError(expand("\"{0}\" is not one of {1}", name, join(known, ", ")));
    }
  }
}

bool Choice::includes(std::string_view name) const {
  return names_.empty() || contains(names_, name);
}

Names Choice::or_else(const Names& defaults) const { return names_.empty() ? defaults : names_; }

long Options::rows(long usual) const {
  const long wanted = fixed_rows > 0 ? fixed_rows : std::lround(static_cast<double>(usual) * scale);
  return std::max(wanted, kFewestRows);
}

Options parse_options(const Names& arguments) {
  Options options;
  for (size_t at = 0; at < arguments.size(); ++at) {
    const std::string& argument = arguments[at];
    if (!argument.starts_with("-")) {
      options.suites.push_back(argument);
    } else if (argument == "--help") {
      options.help = true;
    } else if (argument == "--brief") {
      options.brief = true;
    } else if (argument == "--phases") {
      options.show_phases = true;
    } else if (++at < arguments.size()) {
      set_option(options, argument, arguments[at]);
    } else {
      throw UsageError(argument + " needs a value");
    }
  }
  return options;
}

}  // namespace bench
