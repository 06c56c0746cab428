#include "geos_join.h"

#include <geos_c.h>

#include <stdexcept>
#include <vector>

namespace bench {
namespace {

struct Row {
  long id;
  std::unique_ptr<GEOSGeometry, decltype(&GEOSGeom_destroy)> value;
};

std::vector<Row> read_rows(Session& session, const std::string& table) {
  std::vector<Row> rows;
  session.db.copy_out("SELECT id, geom FROM " + table, [&](std::string_view line) {
    const size_t tab = line.find('\t');
    const std::string_view hex = line.substr(tab + 1, line.find('\n') - tab - 1);
    GEOSGeometry* value =
        GEOSGeomFromHEX_buf(reinterpret_cast<const unsigned char*>(hex.data()), hex.size());
    if (value == nullptr) throw std::runtime_error("GEOS cannot read a row of " + table);
    rows.push_back({std::stol(std::string(line.substr(0, tab))), {value, GEOSGeom_destroy}});
  });
  return rows;
}

struct Prepared {
  long id;
  std::unique_ptr<const GEOSPreparedGeometry, decltype(&GEOSPreparedGeom_destroy)> value;
};

struct Tally {
  const Row* row = nullptr;
  long pairs = 0;
  long sum = 0;
};

void test_pair(void* item, void* context) {
  const auto& large = *static_cast<Prepared*>(item);
  auto& tally = *static_cast<Tally*>(context);
  if (GEOSPreparedIntersects(large.value.get(), tally.row->value.get()) != 1) return;
  ++tally.pairs;
  tally.sum += large.id ^ tally.row->id;
}

}  // namespace

struct GeosJoin::Tables {
  std::vector<Row> large;
  std::vector<Row> small;
};

GeosJoin::GeosJoin(Session& session, const std::string& large_table,
                   const std::string& small_table) {
  initGEOS(nullptr, nullptr);
  tables_ = std::make_unique<Tables>(
      Tables{read_rows(session, large_table), read_rows(session, small_table)});
}

GeosJoin::~GeosJoin() = default;

Sample GeosJoin::run() const {
  constexpr size_t kNodeCapacity = 10;
  Tally tally;
  std::vector<Prepared> prepared;
  prepared.reserve(tables_->large.size());
  GEOSSTRtree* tree = GEOSSTRtree_create(kNodeCapacity);
  const double seconds = seconds_for([&] {
    for (const Row& row : tables_->large) {
      prepared.push_back({row.id, {GEOSPrepare(row.value.get()), GEOSPreparedGeom_destroy}});
      GEOSSTRtree_insert(tree, row.value.get(), &prepared.back());
    }
    for (const Row& row : tables_->small) {
      tally.row = &row;
      GEOSSTRtree_query(tree, row.value.get(), test_pair, &tally);
    }
  });
  GEOSSTRtree_destroy(tree);
  return {{{"seconds", seconds}},
          expand("{0} | {1}", tally.pairs, tally.pairs > 0 ? to_text(tally.sum) : "")};
}

}  // namespace bench
