// The input: tables (id bigint, geom), with ids from 1, made on first use and kept between runs.
#pragma once

#include <string>

#include "session.h"

namespace bench {

// More than the layers have: asking for these many rows gives the whole layer.
constexpr long kAllRivers = 2'600'000;
constexpr long kAllShore = 11'000'000;

// What differs between the operator classes.
struct KeyType {
  const char* gist_class;
  const char* rtreebulk_class;
  const char* overlaps;
  // A window that reaches {1} degrees from the point {0}.
  const char* window;
};

struct Dataset {
  std::string name;
  // "stored" is the source's own order, or else Hilbert order; "shuffled" is random.
  std::string order;
  std::string table;
  long rows = 0;
  const KeyType* key = nullptr;

  [[nodiscard]] std::string label() const { return name + ", " + order; }
};

Names planar_dataset_names();

// Besides the planar data sets there are "geography" and "nd", the rivers in those types. A real
// layer is cut off after `rows` rows, which keeps its density.
Dataset dataset(Session& session, const std::string& name, long rows,
                const std::string& order = "stored");

// Creates data.<table> from the query, unless it is there. Returns its number of rows.
long keep_table(Session& session, const std::string& table, const std::string& query);
bool relation_exists(Session& session, const std::string& name);

// Creates work.<table> from the query, in place of any table of that name.
void make_work_table(Session& session, const std::string& table, const std::string& query);

}  // namespace bench
